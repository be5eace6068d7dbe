site_name: interval-envs
site_description: Reinforcement learning where the allowed actions are a changing union of intervals
site_url: !ENV [SITE_URL, null]

nav:
  - Home: index.md
  - Getting started:
      - getting-started/install.md
      - getting-started/your-task.md
      - getting-started/benchmark.md
      - getting-started/compare-methods.md
  - How-to guides:
      - how-to/restrict.md
      - how-to/levels.md
      - how-to/train.md
      - how-to/choose-a-method.md
      - how-to/interval-ppo.md
      - how-to/sac.md
      - how-to/evaluate.md
      - how-to/several-agents.md
      - how-to/deviation.md
      - how-to/deploy.md
      - how-to/run-a-study.md
      - how-to/edit-a-baseline.md
      - how-to/stable-baselines3.md
      - how-to/libraries.md
      - how-to/submit.md
  - Environments:
      - environments/index.md
      - environments/commitment.md
      - environments/depot.md
      - environments/bikes.md
      - environments/obstacles.md
      - environments/scenarios.md
      - environments/navigation.md
      - environments/airspace.md
      - environments/heating.md
      - environments/bandits.md
      - environments/robots.md
  - Reference:
      - reference/interval-api.md
      - reference/constraints.md
      - reference/wrappers.md
      - reference/baselines.md
      - reference/candidates.md
      - reference/training.md
      - reference/tracks.md
      - reference/ranking.md
      - reference/performance.md
      - reference/reproduction.md
      - reference/leaderboard.md
      - reference/limits.md
      - reference/glossary.md
      - reference/upgrading.md
      - API reference:
          - reference/api/index.md
          - reference/api/core.md
          - reference/api/environments.md
          - reference/api/wrappers.md
          - reference/api/vector-wrappers.md
          - reference/api/multiagent.md
          - reference/api/constraints.md
          - reference/api/intervals.md
          - reference/api/policies.md
          - reference/api/baselines.md
          - reference/api/training.md
          - reference/api/sb3.md
          - reference/api/rendering.md
          - reference/api/command-line.md
  - Leaderboard: leaderboard/index.md

exclude_docs: hooks/
hooks:
  - docs/hooks/generated.py
  - docs/hooks/repository_links.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The site asks no other host for anything: web fonts are off, and a `repo_url` would call GitHub's API.
theme:
  name: material
  font: false
  favicon: images/logo.svg
  logo: images/logo.svg
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.tabs
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: indigo
      toggle: { icon: material/weather-night, name: Switch to dark mode }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: indigo
      toggle: { icon: material/weather-sunny, name: Switch to light mode }
extra_css:
  - style.css
extra_javascript:
  - search-flags.js

markdown_extensions:
  - admonition
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search:
      # Splitting at dots and brackets finds `fit` in `baselines.fit(...)`.
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)|&[lg]t;'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks/api.py]
            docstring_options: { returns_multiple_items: false, returns_named_value: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
