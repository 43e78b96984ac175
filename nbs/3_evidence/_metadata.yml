# These pages are read for their tables and figures.
code-fold: true
code-summary: Code
