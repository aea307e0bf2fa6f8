# For Quarto 1.10.18. Only `quarto render` and `--engine quarto` read this file: the built-in engine needs no Quarto.
project:
  type: default
  execute-dir: project
  # These settings apply only to the files listed here. Leave check.qmd off: it is not masked.
  render:
    - reports/study.qmd
    - reports/annual.qmd
    - reports/scorecard.qmd
    - reports/annual-scorecard.qmd

execute:
  echo: false
  warning: false

number-sections: true
filters:
  - {at: pre-ast, path: reports/quarto/exhibits.lua}
  - {at: post-quarto, path: reports/quarto/title.lua}
  - {at: post-quarto, path: reports/quarto/offline.lua}
  - {at: post-render, path: reports/quarto/pages.lua}

format:
  html:
    toc: true
    embed-resources: true
    html-math-method: mathml
    format-links: false
  docx:
    # The styles of the report's tables and callouts. To have a look of your own, change them in a copy of this file.
    reference-doc: reports/quarto/reference.docx
  # Keep this last. Quarto finishes formats in reverse, and another's clean-up would delete Typst's figures.
  typst:
    papersize: us-letter
    margin: {x: 0.9in, y: 0.9in}
    fontsize: 10pt
    # For the tables that Quarto sets itself, such as those of your own cells.
    include-in-header:
      text: |
        #show figure.where(kind: "quarto-float-tbl"): set block(breakable: true)
        #show figure.caption.where(position: top): set block(sticky: true)
        #show table: set par(justify: false)
        #show table.cell: set text(size: 8pt)
        #set table(inset: (x: 3pt, y: 4pt))
        #set table.cell(breakable: false)
        #set table.footer(repeat: false)
