"""Checks of a subgradient, and of a regularizer."""
