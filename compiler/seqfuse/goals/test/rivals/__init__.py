"""The simpler methods that `compare` sets beside a test."""
