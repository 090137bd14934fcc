"""Monitors for faults, levels and disturbances: named cases, each with limits on its own figures."""
