"""A test's exact figures, and how they move when one of its actions changes."""
