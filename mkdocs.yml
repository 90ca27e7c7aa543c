site_name: banach-gbd
site_dir: build/site
use_directory_urls: false # so that the built pages open from a folder too
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false # it would be loaded from the network
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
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
            show_bases: false
            members_order: source
            inherited_members: true
            merge_init_into_class: true
            filters: ["!^_", "!^(discretize|coarsest_size|enclosing|relaxable|relaxed|of)$"]
            docstring_options:
              warn_unknown_params: false
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - How to:
      - modelling.md
      - fenicsx.md
      - meshes.md
      - time.md
      - report.md
      - studies.md
      - sweeps.md
      - certificates.md
      - cvxpy.md
      - long-runs.md
      - parallel.md
      - troubleshooting.md
  - Mathematics:
      - method.md
      - mathematics/cuts.md
      - mathematics/operators.md
      - mathematics/linear-forms.md
      - mathematics/masters.md
      - mathematics/solvers.md
      - mathematics/verification.md
      - mathematics/certificates.md
  - Reference:
      - api.md
      - command-line.md
      - formats.md
      - performance.md
  - Development:
      - architecture.md
      - testing.md
