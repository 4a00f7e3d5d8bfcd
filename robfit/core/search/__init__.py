"""The one subset search, shared by S, LTS, TELBS, MCD and CAT."""
