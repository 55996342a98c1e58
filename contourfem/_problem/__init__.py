"""The equation, its data, signals, boundary conditions and memory. No methods."""
