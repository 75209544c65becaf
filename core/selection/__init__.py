"""Which terms belong in each equation."""
