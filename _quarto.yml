# `make docs` renders tidied copies of the notebooks with this, and writes sidebar.yml for them.
project:
  type: website
  output-dir: _docs

execute:
  enabled: false

format:
  html:
    theme: cosmo
    toc: true

website:
  title: ibp_convgp
  search: true
  page-navigation: true
  sidebar:
    style: docked

metadata-files: [sidebar.yml]
