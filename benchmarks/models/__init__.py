"""Written models against reference records, exact answers and NUTS."""
