project:
  type: website

format:
  html:
    theme: cosmo
    toc: true
    html-math-method: mathml
  commonmark: default

website:
  search: true
  navbar:
    background: primary
  sidebar:
    style: floating
    collapse-level: 1

metadata-files: [nbdev.yml, sidebar.yml]
