"""How numbers, dates, units and column names are written. Every stage of reading uses these."""
