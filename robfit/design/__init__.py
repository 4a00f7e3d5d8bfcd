"""From a table to the columns of a model."""
