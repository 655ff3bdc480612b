"""The plant file: schema, units and error messages."""
