"""Each kind of result, laid out as blocks for reading."""
