"""Tests, which read sensors until they can decide between H0 and H1. docs/solver.md explains how they are made."""
