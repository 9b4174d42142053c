"""The one driver of every method: limits, callback, progress and the result."""
