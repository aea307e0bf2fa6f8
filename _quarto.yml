# Only `quarto render` and `--engine quarto` read this file. The built-in engine needs no Quarto.
project:
  type: default
  execute-dir: project
  render:
    - reports/study.qmd

execute:
  echo: false
  warning: false

number-sections: true
toc: true

format:
  html:
    embed-resources: true
    html-math-method: mathml
  typst:
    papersize: us-letter
    margin: {x: 0.9in, y: 0.9in}
    fontsize: 10pt
    include-in-header:
      text: |
        #show figure: set block(breakable: true)
  docx: default
