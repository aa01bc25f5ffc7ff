# Prometheus asks the lab's one address, with a token from: emclab token add prometheus --role reader

rule_files: [alerts.yml]

scrape_configs:
  - job_name: emclab
    scrape_interval: 30s
    authorization:
      credentials_file: /etc/prometheus/emclab-token
    # With TLS:
    # scheme: https
    # tls_config: { ca_file: /etc/prometheus/emclab-ca.pem }
    static_configs:
      - targets: [reporting, scheduler, gateway, evaluator, statistics]
    relabel_configs:
      - { source_labels: [__address__], target_label: instance }
      - { source_labels: [__address__], target_label: __metrics_path__, replacement: /v1/metrics/$1 }
      - { target_label: __address__, replacement: "127.0.0.1:8080" }
