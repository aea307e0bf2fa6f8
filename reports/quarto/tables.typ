// How a PDF's tables are set and broken between pages, by the built-in engine and by Quarto.

#let ink = rgb("#1c2733")
#let grey = rgb("#5b6670")

// A long unbroken name may break anywhere, so that it never runs over its neighbour.
#let breaking(length, body) = {
  show regex("[^\\s]{" + str(length) + ",}"): it => it.text.clusters().map(box).join()
  body
}

// The sizes and insets here and in `dense` are also in column_widths.py.
#let ruled(body) = {
  set table(inset: (x: 4pt, y: 3.6pt), stroke: (_, y) => (top: if y == 0 { 0.8pt + ink } else { 0.3pt + rgb("#c9d1d9") }, bottom: 0.8pt + ink))
  set table.hline(stroke: 0.6pt + ink)
  set table.cell(breakable: false)
  show table: set text(size: 9.3pt, number-width: "tabular", hyphenate: false)
  show table: set par(leading: 0.42em, justify: false)
  show table: it => breaking(18, it)
  body
}
#let dense(body) = {
  set table(inset: (x: 3.3pt))
  show table: set text(size: 8.4pt)
  body
}
#let gloss(body) = text(fill: rgb("#414c57"), body)
#let table-note(columns, body) = table.cell(
  colspan: columns, align: left, breakable: true, inset: (x: 0pt, top: 6pt, bottom: 0pt), stroke: (top: 0.8pt + ink, bottom: none),
  context text(size: calc.min(text.size * 1.02, 8.5pt), fill: grey, body),
)

// A table that fits a quarter of a page stays whole. A longer one breaks, and repeats its headers.
#let with-room(rows, captioned) = block(spacing: 1.5em, layout(page => {
  let whole = measure(rows, width: page.width).height < 0.24 * page.height
  show figure: set block(breakable: not whole)
  if not whole { // It starts only where there is room for its caption, its headers and a few rows.
    block(breakable: false, height: 1.7in, spacing: 0pt)
    v(-1.7in)
  }
  block(breakable: not whole, width: 100%, spacing: 0pt, captioned)
}))

// Says where a part of the report ends, for pagination.py. It takes no room.
#let end-of-part() = place(context [#metadata((page: here().page(), y: here().position().y.inches()))<end-of-part>])
