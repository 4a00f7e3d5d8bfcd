"""Inference, diagnostics, comparison, resampling and simulation."""
