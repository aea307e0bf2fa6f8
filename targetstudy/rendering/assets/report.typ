#import "tables.typ": *

#let accent = rgb("#$accent$")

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

#show: ruled
#show figure.caption: it => block(width: 100%, sticky: it.kind == table, align(left, text(size: 10pt)[*#it.supplement #context it.counter.display().* #it.body]))
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.where(kind: table): set block(breakable: true) // Or one that pandoc sets would run off its page.
#let exhibit(kind, name, caption, body) = {
  let captioned = [#figure(body, kind: kind, caption: caption)#name]
  if kind == table { with-room(body, captioned) } else { block(spacing: 1.5em, breakable: false, width: 100%, captioned) }
}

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
