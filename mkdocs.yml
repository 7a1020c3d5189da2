site_name: restore
site_description: Restoration, DER planning and reliability for distribution networks
site_dir: build/site

nav:
  - Guides:
      - Your network:
          - guides/networks.md
          - guides/three-phase.md
          - guides/scenarios.md
      - After a fault:
          - guides/restoration.md
          - guides/sequences.md
          - guides/switching-times.md
          - guides/uncertainty.md
          - guides/priorities.md
          - guides/sweeps.md
          - guides/recovery.md
      - Planning:
          - guides/planning.md
          - guides/fronts.md
          - guides/forecasting.md
          - guides/storage.md
      - Reliability:
          - guides/reliability.md
          - guides/reliability-restoration.md
          - guides/markov.md
          - guides/islands.md
      - Results:
          - guides/reports.md
  - Reference:
      - reference/tables.md
      - reference/glossary.md
      - reference/limits.md
  - Methods:
      - methods/restoration.md
      - methods/bounds.md
      - architecture.md
