site_name: shmkit
docs_dir: ..
site_dir: ../../site
exclude_docs: |
  /mkdocs/
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
hooks: [reference.py]
extra_css: [manual.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../.., ../../plugins/applications, ../../plugins/parts]
          options:
            docstring_style: numpy
            # The accessor documents keywords that it passes on.
            docstring_options: {warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_", "!^model_config$", "!^shmkit_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_object_full_path: true
            show_root_heading: true
            show_source: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Guides:
      - researcher.md
      - engineer.md
      - triage.md
      - wind.md
      - plugins.md
  - Background:
      - method.md
      - accuracy.md
      - benchmark.md
  - Look-up:
      - files.md
      - reference.md
      - interface.md
      - changelog.md
