"""Monitors: their figures, their bound, their solver and their certificate. docs/solver.md explains them."""
