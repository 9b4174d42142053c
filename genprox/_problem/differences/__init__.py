"""Derivatives from values alone. See docs/no-derivatives.md."""
