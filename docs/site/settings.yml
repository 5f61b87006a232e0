# Zensical's settings. build.py adds the navigation, and the path to the source code.
site_name: bayesmaint
site_description: When to inspect and repair structures that crack, and what an inspection is worth
docs_dir: pages
site_dir: html
use_directory_urls: false
validation:
  invalid_links: true
  invalid_link_anchors: true

theme:
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      primary: blue grey
      scheme: slate

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  search: {}
  mkdocstrings:
    handlers:
      python:
        options:
          docstring_style: numpy
          docstring_options: { warn_missing_types: false, warn_unknown_params: false } # a model's keys are not in a signature
          docstring_section_style: list
          heading_level: 2
          members_order: source
          separate_signature: true
          show_bases: false
          show_if_no_docstring: true
          show_labels: false
          show_root_full_path: false
          show_root_heading: true
          show_source: false
