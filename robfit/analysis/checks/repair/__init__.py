"""The simplest change to a model that passes the checks."""
