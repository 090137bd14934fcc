"""The output folder, and the text that people read."""
