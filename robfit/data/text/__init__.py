"""Text tables: their encoding, separator, header and rows."""
