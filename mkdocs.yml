site_name: restore
site_description: Restoration, DER planning and reliability for distribution networks
site_dir: build/site
use_directory_urls: false  # so that the built pages open from a folder, without a server

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]

# `make docs` is strict, so each of these warnings fails it.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [scripts/docs/hooks.py]
markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts.docs.docstrings]
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Your network:
          - guides/networks.md
          - guides/three-phase.md
          - guides/existing-violations.md
          - guides/scenarios.md
      - After a fault:
          - guides/restoration.md
          - guides/sequences.md
          - guides/switching-times.md
          - guides/units.md
          - guides/priorities.md
          - guides/uncertainty.md
          - guides/sweeps.md
          - guides/recovery.md
      - Planning:
          - guides/planning.md
          - guides/economics.md
          - guides/reinforcement.md
          - guides/hosting.md
          - guides/forecasting.md
          - guides/storage.md
      - Reliability:
          - guides/reliability.md
          - guides/reliability-restoration.md
          - guides/microgrids.md
          - guides/islands.md
          - guides/markov.md
      - In any study:
          - guides/fronts.md
          - guides/objectives.md
          - guides/reports.md
          - guides/repeating.md
  - Reference:
      - reference/commands.md
      - reference/scenario-keys.md
      - reference/api.md
      - reference/objectives.md
      - reference/formats.md
      - reference/tables.md
      - reference/time-series.md
      - reference/outputs.md
      - reference/limits.md
      - reference/glossary.md
      - reference/sources.md
  - Methods:
      - methods/power-flow.md
      - methods/restoration.md
      - methods/bounds.md
      - methods/sequences.md
      - methods/three-phase.md
      - methods/uncertainty.md
      - methods/priorities.md
      - methods/sweeps.md
      - methods/recovery.md
      - methods/planning.md
      - methods/fronts.md
      - methods/hosting.md
      - methods/forecasting.md
      - methods/reliability.md
      - methods/reinforcement.md
      - methods/markov.md
      - methods/islands.md
      - methods/appraisal.md
      - methods/convergence.md
      - architecture.md
  - Measured:
      - results/README.md
      - results/published.md
      - results/benchmarks/README.md
