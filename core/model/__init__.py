"""Expressions, library terms, and the model that they make."""
