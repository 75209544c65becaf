"""The second stage: from grids and arrays to one table of named, typed columns."""
