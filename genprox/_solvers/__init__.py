"""The entry points: options, solver objects, and how they assemble a run."""
