"""A finished table on logs: `replay` judges it, and `trace` shows each of its steps."""
