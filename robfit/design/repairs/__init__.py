"""What a design may have beyond its columns: a transform of the target, and a model of spread."""
