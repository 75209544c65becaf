"""Rows from fields, by the weak form."""
