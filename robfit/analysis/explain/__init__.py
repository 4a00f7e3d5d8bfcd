"""Why rows are outliers: the cell that is wrong in each, and what they have in common."""
