"""The method of multipliers: the proximal point method on the dual (Example 2 of the report)."""
