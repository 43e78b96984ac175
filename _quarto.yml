project:
  type: website
  resources: [mathjax.js]

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    code-summary: Imports
    code-overflow: wrap
    highlight-style: github
    html-math-method: plain # site.lua hands the formulae to the local MathJax
    include-after-body: mathjax.html
    format-links: false
    grid: { sidebar-width: 240px, body-width: 900px, margin-width: 220px }

filters: [site.lua]

website:
  page-navigation: true
  navbar:
    background: primary
    search: true
    left:
      - { text: Manual, href: index.ipynb }
      - { text: Inside the library, href: 4_beyond/0_the_paper_made_fast.ipynb }

metadata-files: [nbdev.yml, sidebar.yml]
