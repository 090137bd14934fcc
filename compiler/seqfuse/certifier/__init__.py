"""The certifier: exact figures for a table on a problem. It knows nothing of the solver."""
