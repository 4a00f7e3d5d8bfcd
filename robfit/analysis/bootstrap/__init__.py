"""Bias, variance and intervals by resampling."""
