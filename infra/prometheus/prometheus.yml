global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # One job for all of an installation's processes: the rules and the dashboard aggregate by job.
  - job_name: freshet
    # Docker's DNS gives a service's name one address for each container, so scaling needs no change here.
    dns_sd_configs:
      - names: [receiver, worker, api]
        type: A
        port: 7411
        refresh_interval: 15s
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: service
