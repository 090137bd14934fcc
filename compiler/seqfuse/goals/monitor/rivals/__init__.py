"""The simpler methods that `compare` sets beside a monitor."""
