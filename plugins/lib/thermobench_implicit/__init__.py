"""The nonlinear solver that the built-in schemes share, so that they get the same care. Not public API."""
