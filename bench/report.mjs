// The results as text and as a chart. A table's first row is Wolf's, unless it names a `subject`.

/** A count is exact, since it may be compared with a limit. A measure has three significant digits. */
const shown = (value) =>
  (Number.isInteger(value) ? value : Number(value.toPrecision(3))).toLocaleString('en', { maximumFractionDigits: 3 })

function rowsOf({ results, figure, base }) {
  return Object.entries(results).map(([name, result]) => {
    const ratio = results[base] && result[figure] / results[base][figure]
    return { name, value: result[figure], ratio, lost: result.lost }
  })
}

const ownRow = (table, rows) => rows.find(({ name }) => name === table.subject) ?? rows[0]

/** Each as `1.4 × fs.watch: met`. */
function targetsOf(table, rows) {
  const { value, ratio } = ownRow(table, rows)
  const outcome = (isMet) => (isMet ? 'met' : 'missed')
  const targets = []
  if (table.limit !== undefined) targets.push(`${shown(table.limit)} ${table.unit}: ${outcome(value <= table.limit)}`)
  if (table.target !== undefined && ratio !== undefined)
    targets.push(`${table.target} × ${table.base}: ${outcome(ratio <= table.target)}`)
  return targets
}

function verdict(table, rows) {
  return targetsOf(table, rows)
    .map((target) => `Target, at most ${target}.`)
    .join(' ')
}

/** One line for each table that is a headline. */
export function summary(tables) {
  const lines = tables
    .filter((table) => table.isHeadline)
    .map((table) => {
      const rows = rowsOf(table)
      const base = rows.find(({ name }) => name === table.base)
      const peer = base ? `${base.name}: ${shown(base.value)} ${table.unit}` : ''
      const own = `${shown(ownRow(table, rows).value)} ${table.unit}`
      return `| ${table.title} | ${own} | ${peer} | ${targetsOf(table, rows)[0] ?? ''} |`
    })
  return ['| Work | Wolf | Compared with | Target (at most) |', '| - | -: | - | - |', ...lines].join('\n')
}

export function markdown(table) {
  const rows = rowsOf(table)
  const cells = [
    ['', table.unit, 'Ratio', 'Lost'],
    ...rows.map(({ name, value, ratio, lost }) => [
      name,
      shown(value),
      ratio ? shown(ratio) : '',
      lost.toLocaleString('en'),
    ]),
  ].map((row) => row.filter((_, column) => column !== 2 || table.base))
  const widths = cells[0].map((_, column) => Math.max(...cells.map((row) => row[column].length)))
  const line = (row) =>
    `| ${row.map((cell, column) => (column ? cell.padStart(widths[column]) : cell.padEnd(widths[0]))).join(' | ')} |`
  const rule = line(widths.map((width, column) => (column ? `${'-'.repeat(width - 1)}:` : '-'.repeat(width))))
  const grid = [line(cells[0]), rule, ...cells.slice(1).map(line)].join('\n')
  return `${[`### ${table.title}`, grid, verdict(table, rows)].filter(Boolean).join('\n\n')}\n`
}

const [PANEL_WIDTH, LABEL_WIDTH, LONGEST_BAR, ROW_HEIGHT] = [450, 115, 200, 19]

function panel(table, left, top) {
  const rows = rowsOf(table).toSorted((a, b) => a.value - b.value)
  // One slow peer would flatten the rest, so a bar past this is cut and drawn pale.
  const scale = Math.min(rows.at(-1).value, 8 * rows.find(({ name }) => name.startsWith('wolf')).value)
  const bars = rows.map(({ name, value, lost }, at) => {
    const [y, width] = [12 + at * ROW_HEIGHT, Math.max(1, Math.min(1, value / scale) * LONGEST_BAR)]
    const fill = name.startsWith('wolf') ? '#d9480f' : value > scale ? '#ced4da' : '#868e96'
    const label = `${shown(value)} ${table.unit}${value > scale ? ' (cut)' : ''}${lost ? `, ${lost.toLocaleString('en')} lost` : ''}`
    return `<text x="${LABEL_WIDTH - 6}" y="${y + 11}" text-anchor="end">${name}</text>
<rect x="${LABEL_WIDTH}" y="${y}" width="${width.toFixed(1)}" height="14" fill="${fill}"/>
<text x="${(LABEL_WIDTH + width + 5).toFixed(1)}" y="${y + 11}">${label}</text>`
  })
  return `<g transform="translate(${left} ${top})"><text font-weight="bold" font-size="12">${table.title}</text>\n${bars.join('\n')}</g>`
}

export function chart(tables) {
  const charted = tables.filter((table) => table.isCharted !== false)
  const panels = []
  let top = 28
  for (let at = 0; at < charted.length; at += 2) {
    const pair = charted.slice(at, at + 2)
    panels.push(...pair.map((table, column) => panel(table, 16 + column * PANEL_WIDTH, top)))
    top += 44 + ROW_HEIGHT * Math.max(...pair.map((table) => Object.keys(table.results).length))
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${2 * PANEL_WIDTH + 40}" height="${top - 16}" font-family="sans-serif" font-size="11">
<rect width="100%" height="100%" fill="white"/>\n${panels.join('\n')}\n</svg>\n`
}
