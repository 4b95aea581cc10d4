site_name: Stridemark
site_dir: build/site
use_directory_urls: false  # So that the pages also open from a folder.
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the web.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Getting started: [index.md, tutorial.md, guides.md, python.md, glossary.md]
  - Labelling: [cycles.md, viewer.md, engines.md, teams.md]
  - Data in and out: [formats.md, labels.md, sync.md, strides.md, publishing.md]
  - Recognition: [chains.md, live.md]
  - Look-up: [reference.md, benchmarks.md]
  - Developing: [architecture.md, contributing.md]
