"""Fits, diagnoses and predictions that work through the rows in blocks."""
