"""Model formulas. They mean what they mean in R, or are refused."""
