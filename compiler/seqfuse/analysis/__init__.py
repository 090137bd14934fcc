"""What a design buys: simulation, simpler methods beside it, and sweeps."""
