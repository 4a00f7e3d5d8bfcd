"""Numbered replicates on one core, on many, or on a Dask cluster."""
