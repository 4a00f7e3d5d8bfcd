"""Factors that are fitted without a column for each level."""
