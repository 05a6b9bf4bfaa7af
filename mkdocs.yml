site_name: jaxrel
site_description: Reliability inference on JAX
site_dir: build/site
strict: true
# So that the built site also opens from disk.
use_directory_urls: false
hooks: [docs/hooks/api.py, docs/hooks/outside.py]
exclude_docs: /hooks/
not_in_nav: /project/
watch: [jaxrel]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

extra_css: [site.css]

markdown_extensions:
  - tables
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
            extensions: [docs/hooks/examples.py]
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            merge_init_into_class: true
            show_if_no_docstring: true
            show_attribute_values: false
            inherited_members: true
            members_order: source
            group_by_category: false
            separate_signature: true
            line_length: 88
            filters: ["!^_", "!^tree_(un)?flatten$"]

nav:
  - Start:
      - index.md
      - getting-started.md
      - coming-from.md
  - Tasks:
      - data.md
      - model-choice.md
      - which-interval.md
      - accelerated-tests.md
      - compounds.md
      - truncation.md
      - estimators.md
      - stress-strength.md
      - planning.md
      - forecasts.md
      - plots.md
      - reports.md
      - studies.md
      - saved-fits.md
  - Reference:
      - api.md
      - command-line.md
      - families.md
      - plans.md
      - intervals.md
      - methods.md
      - performance.md
      - gpu.md
      - architecture.md
      - project/CHANGELOG.md
      - project/CONTRIBUTING.md
      - project/NOTICE.md
