"""Results as terminal text, JSON, CSV, Markdown, plots and HTML."""
