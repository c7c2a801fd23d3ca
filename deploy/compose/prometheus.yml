global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: skerry
    static_configs:
      - targets: ["node-1:9150", "node-2:9150", "node-3:9150"]
