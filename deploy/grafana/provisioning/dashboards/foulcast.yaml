apiVersion: 1
providers:
  - name: Foulcast
    folder: Foulcast
    type: file
    options:
      path: /etc/grafana/foulcast
