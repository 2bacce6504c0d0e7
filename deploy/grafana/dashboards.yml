apiVersion: 1
providers:
  - name: fundwatch
    folder: fundwatch
    type: file
    options:
      path: /etc/grafana/dashboards
