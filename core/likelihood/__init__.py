"""From measurements to whitened regression rows, with one source for each kind of measurement."""
