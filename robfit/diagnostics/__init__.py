"""What a fit says of its rows: their measures, wrong cells and patterns, and reasons for doubt."""
