"""Inputs of several files, and inputs that are read a block at a time."""
