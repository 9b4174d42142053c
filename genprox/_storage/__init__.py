"""Saved states: their contents, their file, and the migration of older ones."""
