global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: offtake
    static_configs:
      - targets: ["offtake:8080"]
    # The demo profile's service is scraped only while its name resolves, so its absence raises no alert.
    dns_sd_configs:
      - names: [offtake-demo]
        type: A
        port: 8080
        refresh_interval: 10s
