#let ink = rgb("#1c2733")
#let accent = rgb("#$accent$")
#let grey = rgb("#5b6670")
#let section-fill = rgb("#eef2f6")

#set document(title: $title-string$)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 11pt, lang: "$lang$", fill: ink, hyphenate: false, ligatures: false)
#set smartquote(enabled: false)
#set par(leading: 0.55em, spacing: 0.95em)
#set list(spacing: 0.7em)
#set page(
  paper: "us-letter",
  margin: (x: 0.9in, top: 0.8in, bottom: 0.9in),
  footer: context align(right, text(size: 9pt, fill: grey)[Page #counter(page).display("1 of 1", both: true)]),
)
#show heading: set text(fill: accent)
#show heading.where(level: 1): set text(size: 15pt)
#show heading.where(level: 1): set block(above: 1.5em, below: 0.7em)
#show heading.where(level: 2): set text(size: 12pt)
#show heading.where(level: 2): set block(above: 1.3em, below: 0.7em)
#show link: set text(fill: accent)

// A long unbroken name may break anywhere, so that it never runs over its neighbour.
#let breaking(length, body) = {
  show regex("[^\\s]{" + str(length) + ",}"): it => it.text.clusters().map(box).join()
  body
}

#set table(inset: (x: 4pt, y: 3.6pt), stroke: (_, y) => (top: if y == 0 { 0.8pt + ink } else { 0.3pt + rgb("#c9d1d9") }, bottom: 0.8pt + ink))
#set table.hline(stroke: 0.6pt + ink)
#set table.cell(breakable: false)
#show table: set text(size: 9.3pt, number-width: "tabular")
#show table: set par(leading: 0.42em)
#show table: it => breaking(18, it)
#show figure.caption: it => block(width: 100%, sticky: it.kind == table, align(left, text(size: 10pt)[*#it.supplement #context it.counter.display().* #it.body]))
#show figure.where(kind: table): set figure.caption(position: top)

// The numbers here are also in column_widths.py.
#let dense(body) = {
  set table(inset: (x: 3.3pt))
  show table: set text(size: 8.4pt)
  body
}
#let gloss(body) = text(fill: rgb("#414c57"), body)
#let table-note(columns, body) = table.cell(
  colspan: columns, align: left, breakable: true, inset: (x: 0pt, top: 6pt, bottom: 0pt), stroke: (top: 0.8pt + ink, bottom: none),
  text(size: 8.5pt, fill: grey, body),
)

// A table that fits a quarter of a page stays whole. A longer one breaks, and repeats its headers.
#let exhibit(kind, name, caption, body) = block(spacing: 1.5em, layout(page => {
  let whole = kind != table or measure(body, width: page.width).height < 0.24 * page.height
  show figure: set block(breakable: not whole)
  if not whole { // It starts only where there is room for its caption, its headers and a few rows.
    block(breakable: false, height: 1.7in, spacing: 0pt)
    v(-1.7in)
  }
  block(breakable: not whole, width: 100%, spacing: 0pt)[#figure(body, kind: kind, caption: caption)#name]
}))

// Says where a part of the report ends, for pagination.py. It takes no room.
#let end-of-part() = place(context [#metadata((page: here().page(), y: here().position().y.inches()))<end-of-part>])

#let callout(kind, body) = {
  let (line, fill) = (note: (accent, "#eef4f8"), caution: (rgb("#b87000"), "#fff7e6"), warning: (rgb("#a52a1a"), "#fbecea")).at(kind)
  set text(size: if kind == "note" { 11pt } else { 10.5pt })
  block(width: 100%, inset: (x: 11pt, y: 9pt), fill: rgb(fill), stroke: (left: 3pt + line), body)
}

#show raw.where(block: true): set text(size: 7.6pt)
#let sql(body) = text(font: "DejaVu Sans Mono", size: 8pt, body)

#let contents() = block(breakable: false, above: 1.8em, {
  show heading: set text(size: 12pt)
  set text(size: 10pt)
  outline(title: [Contents], depth: 1)
})

#show: breaking.with(60)

$if(logo)$
#block(below: 0.9em)[$logo$]
$endif$
#block(below: 1.1em, line(length: 100%, stroke: 3pt + rgb("#$band$")))
#block(below: 0.8em, par(leading: 0.75em, text(size: 21pt, weight: "bold", fill: accent)[$title$]))
$if(subtitle)$
#block(below: 0.7em, text(size: 12.5pt, fill: grey)[$subtitle$])
$endif$
$if(date)$
#block(below: 1.2em, text(size: 10.5pt, fill: grey)[$date$])
$endif$

$body$
