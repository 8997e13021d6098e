site_name: kstable
site_dir: build/site
strict: true  # a broken link fails the build
use_directory_urls: false  # so that the site also works from a folder
exclude_docs: performance.json
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false  # nothing is loaded from elsewhere
  features: [navigation.tabs, navigation.footer, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
nav:
  - Getting started:
      - index.md
      - getting-started.md
  - Tutorials:
      - tutorials/blood-cells.md
      - tutorials/rna-seq.md
      - tutorials/genotypes.md
      - tutorials/digits.md
      - tutorials/pytorch.md
  - Tasks:
      - analyze.md
      - preparing.md
      - choosing-k.md
      - stability.md
      - explaining.md
      - figures.md
      - kmeans.md
      - sizes.md
      - kinds.md
      - kmodes.md
      - seco.md
      - scikit-learn.md
      - dask.md
      - backends.md
      - r.md
      - c.md
  - Reference:
      - reference/api.md
      - reference/api-results.md
      - reference/api-estimators.md
      - reference/api-modules.md
      - reference/command-line.md
      - reference/formats.md
      - reference/promises.md
      - accuracy.md
      - performance.md
      - reference/platforms.md
      - reference/glossary.md
      - reference/papers.md
  - Internals:
      - internals/architecture.md
      - internals/auto-rule.md
      - internals/kernels.md
      - internals/cuda-kernels.md
      - internals/saved-results.md
      - internals/writing-a-backend.md
      - internals/api-backend.md
      - internals/developing.md
      - internals/test-data.md
