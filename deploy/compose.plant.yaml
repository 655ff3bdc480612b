# Runs your own plant.toml, beside this file, in place of the demo. See docs/install.md.
services:
  foulcast:
    command: [run, /etc/foulcast/plant.toml]
    restart: unless-stopped
    environment:
      INFLUX_WRITE_PASSWORD: ${INFLUX_WRITE_PASSWORD:?set it in deploy/.env}
    volumes:
      - type: bind
        source: ./plant.toml
        target: /etc/foulcast/plant.toml
        read_only: true
