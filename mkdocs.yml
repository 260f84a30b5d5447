# Build with: NO_MKDOCS_2_WARNING=1 mkdocs build --strict
# Paths in `nav` start at the repository's root. docs/site_hook.py makes that so.
site_name: stressml
site_description: Stress classification from heart, breathing and skin signals
site_dir: site
hooks: [docs/site_hook.py]
watch: [README.md, experiments, features, models, stressml]

theme:
  name: material
  font: false
  icon:
    logo: material/heart-pulse
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]

extra:
  generator: false
  # Without a file of this name, the offline plugin would fetch one from the web.
  polyfills: [docs/iframe-worker.js]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Home: README.md
  - Learn:
      - docs/tutorial.md
      - docs/design.md
      - docs/verdicts.md
      - docs/relative.md
      - docs/glossary.md
  - Tasks:
      - Bring your data:
          - docs/study.md
          - docs/markers.md
          - docs/wrist.md
          - docs/tables.md
          - docs/review.md
          - docs/kubios.md
      - Combine measures:
          - docs/fusing-signals.md
          - docs/fusion.md
      - Use a model:
          - docs/predicting.md
          - docs/live.md
          - models/*.md
          - docs/mlflow.md
      - Script and scale:
          - docs/python.md
          - docs/clusters.md
  - Reference:
      - docs/options.md
      - docs/results.md
      - docs/formats.md
      - docs/methods.md
      - docs/api.md
      - docs/upgrading.md
      - Features:
          - features/*.md
  - Measured figures:
      - docs/accuracy.md
      - docs/speed.md
      - docs/papers.md
      - experiments/README.md
  - For developers:
      - CONTRIBUTING.md
      - docs/architecture.md
