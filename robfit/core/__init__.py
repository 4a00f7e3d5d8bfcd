"""Numerics: arrays in, frozen results out."""
