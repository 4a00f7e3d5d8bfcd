"""A fitted model in the user's units, and what is asked of it."""
