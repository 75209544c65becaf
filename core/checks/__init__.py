"""Warnings: where a model can't be trusted, and what to do next."""
