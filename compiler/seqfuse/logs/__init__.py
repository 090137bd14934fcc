"""From logs to a problem file, and from a table back to the logs."""
