site_name: dmpc
site_description: Distributed model predictive control for ROS 2
site_dir: build/site
theme: readthedocs
strict: true
exclude_docs: "*.py"
hooks: [docs/commands_page.py]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            heading_level: 3
            filters: ["!^_"]
nav:
  - index.md
  - Guide:
      - guide/install.md
      - guide/tutorial.md
      - guide/models.md
      - guide/accuracy.md
      - guide/integration.md
      - guide/scenarios.md
      - guide/algorithms.md
      - guide/linear-methods.md
      - guide/al-pdip.md
      - guide/own-algorithm.md
      - guide/plant.md
      - guide/estimation.md
      - guide/set-points.md
      - guide/plug-and-play.md
      - guide/resources.md
      - guide/platoon.md
      - guide/navigation.md
      - guide/view.md
      - guide/recordings.md
      - guide/ros.md
      - guide/realtime.md
      - guide/deployment.md
      - guide/doctor.md
      - guide/robots.md
      - guide/turtlebot.md
      - guide/racecar.md
      - guide/troubleshooting.md
  - Reference:
      - reference/api.md
      - reference/keys.md
      - reference/commands.md
      - reference/topics.md
      - reference/map-format.md
      - reference/recording-format.md
      - reference/glossary.md
  - Design:
      - design/architecture.md
      - design/code-generator.md
      - design/resources.md
      - design/tests.md
  - Benchmarks:
      - benchmarks/speed.md
      - benchmarks/robustness.md
      - benchmarks/crowds.md
      - benchmarks/resources.md
      - benchmarks/papers.md
