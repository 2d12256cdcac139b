import wolf from './index.js'

export default wolf
