site_name: clusterbvar
site_description: Bayesian VAR forecasting and model selection as a cluster batch system
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
extra_javascript:
  - mathjax.js
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The arguments of a table of settings are its fields, which have no signature to check against.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            heading_level: 3
            members: false
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Getting started: [tutorial.md, choosing.md, glossary.md]
  - Jobs: [job.md, data.md, store.md]
  - Results: [querying.md, rounds.md, pools.md, draws.md, structural.md]
  - Clusters: [clusters.md, kubernetes.md]
  - Methods:
      - methods/var.md
      - methods/shrinkage.md
      - methods/volatility.md
      - methods/ssvs.md
      - methods/breaks.md
      - methods/tvp.md
      - methods/dds.md
      - methods/forecasts.md
  - Evidence: [replication.md, performance.md]
  - Developers: [api.md, architecture.md]
