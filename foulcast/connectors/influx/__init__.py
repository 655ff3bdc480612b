"""The InfluxDB source and sink."""
