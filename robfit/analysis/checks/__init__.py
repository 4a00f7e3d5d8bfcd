"""Whether the model suits the data, and how to repair it."""
