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
  - md_in_html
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
  - Tutorials:
      - tutorials/regions.md
      - tutorials/households.md
      - tutorials/register.md
      - tutorials/business.md
      - tutorials/embedding.md
  - How-to:
      - app.md
      - how-to/planning.md
      - how-to/recommend.md
      - how-to/trade-off.md
      - how-to/two-stage.md
      - how-to/strata.md
      - how-to/drawing.md
      - how-to/field-lists.md
      - how-to/estimating.md
      - how-to/simulating.md
      - how-to/from-r.md
      - upgrading.md
  - Reference:
      - glossary.md
      - reference/data.md
      - reference/files.md
      - reference/plan-file.md
      - reference/commands.md
      - reference/report.md
      - reference/library.md
      - reference/api.md
      - limits.md
      - architecture.md
  - Methods:
      - notation.md
      - methods/planning-data.md
      - methods/allocation.md
      - methods/trade-off.md
      - methods/two-stage.md
      - methods/strata.md
      - methods/recommendation.md
      - methods/units.md
      - methods/selection.md
      - methods/variance.md
      - methods/nonresponse.md
      - methods/estimators.md
      - methods/design-based.md
      - methods/model-based.md
      - methods/carryover.md
      - methods/intervals.md
      - methods/simulation.md
  - Validation:
      - validation/index.md
      - validation/recommendation.md
      - validation/allocations.md
      - validation/designs.md
      - validation/estimators.md
      - validation/intervals.md
      - The paper: reports/replication.md
      - proxy_data/README.md
      - validation/performance.md
