"""Finishing a fit on rows that are seen only as sums over blocks."""
