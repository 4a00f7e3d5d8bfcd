"""A fitted model: its predictor, its response, and how it judges rows and is saved."""
