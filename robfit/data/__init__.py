"""From bytes to a table to a design."""
