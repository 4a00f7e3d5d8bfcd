"""What each command returns: its tables, notices, findings and JSON."""
