import WolfPlugin from './index.js'

export default WolfPlugin
