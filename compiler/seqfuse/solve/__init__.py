"""The solver: from the best prices to an integer table that meets the limits."""
