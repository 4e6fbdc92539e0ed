# Built by `make docs`.
site_name: ompsr
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from the network
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: README.md
  - Pipeline:
      - docs/config.md
      - docs/workflow.md
      - results/README.md
      - docs/sweeps.md
      - docs/imaging.md
      - docs/own-data.md
      - docs/formats.md
      - docs/own-study.md
  - Solver:
      - docs/library.md
      - docs/variants.md
      - docs/api.md
      - docs/methods.md
      - docs/fast.md
      - docs/benchmarks.md
  - Paper:
      - docs/successive-regression.md
      - docs/replication.md
      - docs/reference/README.md
      - docs/theory.md
      - docs/data.md
      - data/README.md
  - Project:
      - docs/upgrading.md
      - docs/contributing.md
