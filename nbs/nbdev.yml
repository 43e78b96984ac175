project:
  output-dir: _docs

website:
  title: "ibp_convgp"
  site-url: "/"
  description: "Find the hidden forces behind related signals: convolved multi-output Gaussian processes under an Indian Buffet Process prior"
  repo-branch: main
  repo-url: ""

format-links:
  - html
  - format: commonmark
    text: Markdown
