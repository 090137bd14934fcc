"""What a test does on logs: it takes a row for each sample, and is judged on its errors."""
