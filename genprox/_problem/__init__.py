"""The user's problem: kinds of oracle, constraints, feasible points and regularizers."""
