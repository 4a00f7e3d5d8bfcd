"""Mixtures of regression lines."""
