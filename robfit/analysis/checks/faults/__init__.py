"""One check to a file. Outliers have no say in any of them."""
