"""Database schema versions."""
