"""A monitor that follows a baseline: its certificate, and the search for one. See docs/design.md."""
