"""Procedures that fit many models, and the workers that run them."""
