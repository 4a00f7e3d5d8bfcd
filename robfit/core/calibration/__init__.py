"""Small-sample corrections: the simulated tables, and the statistics that they describe."""
