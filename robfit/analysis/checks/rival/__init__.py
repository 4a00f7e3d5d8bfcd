"""Another line, which a group of unusual rows may have hidden."""
