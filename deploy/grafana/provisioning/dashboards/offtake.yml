apiVersion: 1
providers:
  - name: offtake
    type: file
    disableDeletion: true
    options:
      path: /etc/grafana/dashboards
