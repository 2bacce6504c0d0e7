global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules and dashboards know the workers by this name.
  - job_name: fundwatch
    # Docker answers a service's name with the address of each of its running containers.
    dns_sd_configs:
      - names: [worker, jobs]
        type: A
        port: 8601
        refresh_interval: 15s
