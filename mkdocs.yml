site_name: gpssm
site_description: Learn nonlinear dynamics from noisy time series
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, {toc: {permalink: true}}]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
            members: false
            members_order: source
            inherited_members: true
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - index.md
  - Tutorials: [tutorial-lynx-hare.md, tutorial-fmri.md, tutorial-diary.md, coming-from-r.md]
  - Using it:
      - data.md
      - fitting.md
      - findings.md
      - analysis.md
      - plots.md
      - saving.md
      - command-line.md
      - troubleshooting.md
      - publishing.md
      - upgrading.md
  - Models: [model.md, dynamics.md, measurement.md, varying.md, priors.md]
  - Methods: [samplers.md, extending.md, checks.md, studies.md, architecture.md]
  - Evidence: [accuracy.md, calibration.md, speed.md]
  - reference.md
