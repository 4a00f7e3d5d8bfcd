"""Fits, diagnoses and predictions for inputs that are too long to hold, in passes over blocks."""
