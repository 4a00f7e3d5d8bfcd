"""Whether a model suits its data, how to repair it, and whether another line rivals it."""
