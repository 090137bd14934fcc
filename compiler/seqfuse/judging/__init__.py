"""Whether logs bear out a table's limits, for any kind of table."""
