name: stridemark
display_name: Stridemark
categories: [Annotation]
contributions:
  commands:
    - id: stridemark.get_reader
      python_name: stridemark.annotator.viewer.plugin:get_reader
      title: Open a Stridemark project
    - id: stridemark.start
      python_name: stridemark.annotator.viewer.panels.start:StartPanel
      title: Start or open a project
    - id: stridemark.keys
      python_name: stridemark.annotator.viewer.plugin:keys_widget
      title: Show the keys
    - id: stridemark.sample
      python_name: stridemark.annotator.viewer.plugin:open_sample
      title: Open a simulated recording
  readers:
    - command: stridemark.get_reader
      accepts_directories: true
      filename_patterns: ["*.toml", "*.sqlite"]
  widgets:
    - command: stridemark.start
      display_name: Start or open a project
    - command: stridemark.keys
      display_name: Keys
  sample_data:
    - command: stridemark.sample
      display_name: Simulated gait with suggestions
      key: simulated_gait
