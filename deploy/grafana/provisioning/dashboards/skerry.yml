# Mount provisioning/ at /etc/grafana/provisioning, and skerry.json in the folder below.
apiVersion: 1
providers:
  - name: skerry
    type: file
    options:
      path: /var/lib/grafana/dashboards
