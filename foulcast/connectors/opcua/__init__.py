"""The OPC-UA source and sink."""
