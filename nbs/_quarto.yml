project:
  type: website

format:
  html:
    theme: [cosmo, theme.scss]
    css: site.css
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
      - {section: 1. Numerics, contents: 01_numerics/*.ipynb}
      - {section: 2. Readers, contents: 02_readers/*.ipynb}
      - {section: 3. Model, contents: 03_model/*.ipynb}
      - {section: 4. Space, contents: 04_space/*.ipynb}
      - {section: 5. Dictionary, contents: 05_dictionary/*.ipynb}
      - {section: 6. Inner, contents: 06_inner/*.ipynb}
      - {section: 7. Certificate, contents: 07_certificate/*.ipynb}
      - {section: 8. Linear, contents: 08_linear/*.ipynb}
      - {section: 9. Dynamics, contents: 09_dynamics/*.ipynb}
      - {section: 10. Monotone, contents: 10_monotone/*.ipynb}
      - {section: 11. Outer, contents: 11_outer/*.ipynb}
      - {section: 12. The ensemble, contents: 12_ensemble/*.ipynb}
      - {section: 13. Results, contents: 13_results/*.ipynb}
      - {section: 14. Drivers, contents: 14_drivers/*.ipynb}
      - {section: 15. Experiments, contents: 15_experiments/*.ipynb}

metadata-files: [nbdev.yml]
