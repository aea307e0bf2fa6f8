# From the checkout: conda env create -f environment.yml
name: targetstudy
channels: [conda-forge]
dependencies:
  - python=3.11
  - quarto=1.10.18  # only for `quarto render` and `--engine quarto`
  - pip
  - pip:
      - --constraint requirements.txt
      - .
