"""OPC-UA, InfluxDB, files and notifications."""
