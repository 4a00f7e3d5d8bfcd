"""Find the wrong values of a whole table, by its own rows or by a baseline. There is no target."""
