"""What a monitor does on logs: it goes by their clock, and is judged on its false alarms and delays."""
