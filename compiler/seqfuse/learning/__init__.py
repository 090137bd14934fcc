"""From recordings to sensors: their distributions and converters, and what in the logs breaks that model."""
