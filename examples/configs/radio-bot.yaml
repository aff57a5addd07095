# Answers people on the mesh with a local model, within 1% airtime.
llm:
  model: llama3.2
  base_url: http://localhost:11434/v1
mesh:
  url: serial:///dev/ttyUSB0
  airtime_seconds: 36
  bot:
    enabled: true
    name: owl
    channels: [1]
  weather:
    place: Bergen
privacy:
  retention_days: 30
