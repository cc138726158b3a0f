project:
  type: website
  output-dir: _docs

format:
  html:
    theme: [cosmo, theme.scss]
    css: site.css
    toc: true
    html-math-method: mathml
    format-links: false
    grid: {body-width: 1150px}

website:
  title: glosolpde
  search: true
  page-navigation: true
  navbar:
    background: primary
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - index.ipynb
      - overview.ipynb
      - {section: Part I. The paper, contents: 00_the_paper/*.ipynb}
      - {section: Tutorials, contents: tutorials/*.ipynb}
      - {section: Guide, contents: guide/*.ipynb}
      - section: Part II. Certificates
        contents:
          - {section: 4. Meshes and their errors, contents: 04_space/*.ipynb}
          - {section: 5. Admissible signals, contents: 05_dictionary/*.ipynb}
          - {section: 6. Steps of the inner problem, contents: 06_inner/*.ipynb}
          - {section: 7. The certificate, contents: 07_certificate/*.ipynb}
          - {section: 8. Linear plants, contents: 08_linear/*.ipynb}
          - {section: 11. Exchange and other searches, contents: 11_outer/*.ipynb}
      - section: Part III. Real plants
        contents:
          - {section: 9. Nonlinear runs, contents: 09_dynamics/*.ipynb}
          - {section: 10. Comparison, contents: 10_monotone/*.ipynb}
          - {section: 12. The ensemble, contents: 12_ensemble/*.ipynb}
      - section: Workings
        contents:
          - {section: 1. Numerics, contents: 01_numerics/*.ipynb}
          - {section: 2. Readers, contents: 02_readers/*.ipynb}
          - {section: 3. Model, contents: 03_model/*.ipynb}
          - {section: 13. Results, contents: 13_results/*.ipynb}
          - {section: 14. Drivers, contents: 14_drivers/*.ipynb}
          - {section: 15. Comparisons and the command line, contents: 15_experiments/*.ipynb}

