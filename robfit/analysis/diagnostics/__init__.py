"""How each row stands to a fit, and reasons to doubt the fit."""
