site_name: allocate
site_description: Sample allocation for small-area estimation
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: "*.py\n!examples/*.py\n__pycache__/"
hooks: [docs/site.py]
extra_css: [site.css]
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
nav:
  - Overview: index.md
  - Learn:
      - From a register: tutorial.md
      - From a margin of error: tutorial-margins.md
      - A household survey: tutorial-households.md
      - app.md
      - from-r.md
      - upgrading.md
  - Plan:
      - choosing.md
      - units.md
      - how-to.md
      - methods.md
      - two-stage.md
      - stratify.md
  - Draw and estimate:
      - fieldwork.md
      - field-lists.md
      - estimating.md
      - nonresponse.md
      - estimators.md
      - carryover.md
      - intervals.md
      - simulation.md
  - Look up:
      - data.md
      - files.md
      - report.md
      - front.md
      - commands.md
      - library.md
      - reference.md
      - limits.md
      - notation.md
      - glossary.md
  - The project:
      - performance.md
      - architecture.md
      - Replication: reports/replication.md
      - proxy_data/README.md
