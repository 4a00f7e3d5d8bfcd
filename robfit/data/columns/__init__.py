"""A table's columns as numbers, dates or categories."""
