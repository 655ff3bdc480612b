# Grafana fills in the variables from its environment. See docs/grafana.md.
apiVersion: 1
datasources:
  - name: Foulcast
    uid: foulcast
    type: influxdb
    access: proxy
    url: $FOULCAST_INFLUX_URL
    jsonData:
      version: InfluxQL
      dbName: $FOULCAST_INFLUX_DATABASE
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: $FOULCAST_INFLUX_AUTHORIZATION
