"""The engine that installs from wheels: 2D boxes, in NumPy and Numba."""
