site_name: polyopt-mcn
site_description: Provably optimal co-design of deadbeat control, link weights and schedules in multi-hop control networks
copyright: MIT licence
strict: true
use_directory_urls: false

# With `strict`, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_if_no_docstring: true
            show_labels: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            members_order: source
            docstring_section_style: list
            filters: ["!^_", "!^model_"]
            line_length: 80

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - model.md
  - Worked paths:
      - benchmarking.md
      - relaxations.md
      - robustness.md
      - library.md
  - Input:
      - problem-file.md
      - link-and-plant-files.md
      - plants.md
      - programs.md
  - Designs:
      - schedules.md
      - simulation.md
      - certificates.md
  - Methods:
      - formulations.md
      - branching.md
      - solvers.md
      - plugins.md
  - Benchmarks:
      - suites.md
      - reports.md
      - results.md
  - Reference:
      - reference.md
      - api.md
      - paper.md
      - architecture.md
      - licences.md
