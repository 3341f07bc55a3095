site_name: rbcjax
site_description: Solve and estimate business-cycle (DSGE) models with JAX
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {toc_depth: 3}}]
plugins:
  - search
  - mkdocs-jupyter:
      execute: true
      allow_errors: false
      include: ["*.ipynb"]
      include_source: true
      cache: false
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              # Inherited fields are described with the class that users see.
              warn_unknown_params: false
              warn_missing_types: false
nav:
  - Home: index.md
  - Learn:
      - Tutorial: tutorial.ipynb
      - A policy round: policy-round.md
      - Coming from Dynare: from-dynare.md
      - Choosing a method: choosing.md
  - Use:
      - Commands: commands.md
      - Your own model: models.md
      - Dynare files: dynare.md
      - Running a Dynare project: projects.md
      - MATLAB code: matlab.md
      - Your own data: data.md
      - Identification: identification.md
      - Tests and confidence sets: inference.md
      - Outliers and changing volatility: robust.md
      - Bayesian estimation: bayesian.md
      - Using an estimate: after-estimate.md
      - Moments and GMM: moments.md
      - Second and third order: higher-order.md
      - Paths and the lower bound: paths.md
      - Optimal policy: optimal-policy.md
      - Heterogeneous agents: households.md
      - Grids: grids.md
      - Solution methods: solution-methods.md
      - Adding a kind of model: extending.md
  - Look up:
      - Options: options.md
      - Python API: api.md
      - Methods and conventions: methods.md
      - Notes and their codes: notes.md
      - Replications: replications.md
      - The native core and the GPU: native-core.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
