"""Monte Carlo comparison of methods."""
