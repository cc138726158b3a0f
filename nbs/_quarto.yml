project:
  type: website

format:
  html:
    theme: cosmo
    toc: true
    html-math-method: mathml
    format-links: false
    grid: {body-width: 1150px}

website:
  search: true
  navbar:
    background: primary
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - index.ipynb
      - {section: Tutorials, contents: tutorials/*.ipynb}
      - {section: Guide, contents: guide/*.ipynb}
      - {section: 1. Model, contents: 1_model/*.ipynb}
      - {section: 2. Space, contents: 2_space/*.ipynb}
      - {section: 3. Dictionary, contents: 3_dictionary/*.ipynb}
      - {section: 4. Inner problem, contents: 4_inner/*.ipynb}
      - {section: 5. Certificate, contents: 5_certificate/*.ipynb}
      - {section: 6. Outer problem, contents: 6_outer/*.ipynb}
      - {section: 7. Results, contents: 7_results/*.ipynb}
      - {section: 8. Experiments, contents: 8_experiments/*.ipynb}

metadata-files: [nbdev.yml]
