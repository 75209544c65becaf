"""The first stage: from a file's bytes to grids of cells, or named arrays."""
