# The demo plant, InfluxDB and Grafana. Passwords come from .env beside this file: see docs/install.md.
name: foulcast

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates, which the default does not

services:
  foulcast:
    <<: *confined
    image: foulcast:0.1.0
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [demo, --host, 0.0.0.0]
    environment:
      FOULCAST_DEMO_INFLUX: http://foulcast:${INFLUX_WRITE_PASSWORD:?set it in deploy/.env}@influxdb:8086
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - state:/var/lib/foulcast
      - cache:/var/cache/foulcast
    ports: ["127.0.0.1:8710:8710"]
    depends_on:
      influxdb: { condition: service_healthy }

  influxdb:
    <<: *confined
    image: influxdb:1.11.8
    restart: unless-stopped
    environment:
      INFLUXDB_DB: foulcast
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in deploy/.env}
      INFLUXDB_USER: foulcast
      INFLUXDB_USER_PASSWORD: ${INFLUX_WRITE_PASSWORD:?set it in deploy/.env}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READ_PASSWORD:?set it in deploy/.env}
    volumes: ["influxdb:/var/lib/influxdb"]
    ports: ["127.0.0.1:8086:8086"]
    healthcheck:
      # By name: while the users are being made, a first server answers on loopback only
      test: [CMD, curl, --fail, --silent, --noproxy, "*", "http://influxdb:8086/ping"]
      interval: 5s
      start_period: 1m

  grafana:
    <<: *confined
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in deploy/.env}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/foulcast/plant.json
      FOULCAST_INFLUX_URL: http://influxdb:8086
      FOULCAST_INFLUX_DATABASE: foulcast
      FOULCAST_INFLUX_AUTHORIZATION: Token grafana:${INFLUX_READ_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/foulcast:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      influxdb: { condition: service_healthy }

volumes:
  state:
  cache:
  influxdb:
  grafana:
