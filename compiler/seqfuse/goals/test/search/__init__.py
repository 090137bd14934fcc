"""The solver: from a problem to the cheapest table that it can find. docs/solver.md tells the whole story."""
