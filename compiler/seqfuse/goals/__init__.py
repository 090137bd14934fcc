"""The kinds of table. Each is a package with a `Goal` in its goal.py, and nothing outside asks which it has."""
