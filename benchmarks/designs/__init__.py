"""How much chosen experiments save, against random ones with the same inference."""
