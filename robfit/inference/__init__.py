"""Covariances, degrees of freedom and tests, from a fit's estimating equations."""
