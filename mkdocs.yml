# `make docs` builds the site into site/. Its pages keep their paths in the repository (see
# docs/site/hooks.py), so that one relative link serves both the site and a git host.
site_name: gfe-formula
site_description: Grouped fixed effects and long-run poverty dynamics, in Python and R
use_directory_urls: false  # so that the pages also open straight from the disk
hooks: [docs/site/hooks.py]
watch: [README.md, vignettes, gfe_formula]
extra_css: [docs/site/style.css]

nav:
  - Overview: README.md
  - Worked examples:
      - A first model: vignettes/1-first-model.md
      - The paper's workflow: vignettes/2-poverty-workflow.md
      - A backtest: vignettes/3-backtest.md
      - From R: vignettes/4-from-r.md
      - R from Python: vignettes/5-rpy2.md
      - From published files: vignettes/6-from-files.md
      - Who is in which group: vignettes/7-likelihood.md
  - Fitting:
      - docs/interface.md
      - docs/data.md
      - docs/formulas.md
      - docs/estimators.md
      - docs/standard-errors.md
      - docs/survey-design.md
      - docs/groups.md
  - Poverty:
      - docs/poverty.md
      - docs/completion.md
      - docs/agreement.md
      - docs/validation.md
      - docs/report.md
  - Working with results:
      - docs/tables.md
      - docs/storing.md
      - docs/r.md
      - docs/command-line.md
      - docs/parallel.md
  - Reference:
      - docs/method.md
      - docs/benchmarks.md
      - docs/api.md
      - docs/architecture.md

# Under --strict each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would come from another host
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false

markdown_extensions:
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            extensions: [docs/site/parameters.py]
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_overloads: false
            separate_signature: true
            line_length: 80
            members_order: source
            inherited_members: true
            filters: ["!^_"]
