"""The one model of a wrong cell, which `scan`, `diagnose` and `predict` share."""
