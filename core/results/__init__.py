"""The model as users read it."""
