"""Real InfluxDB and OPC-UA servers for tests, on loopback."""
