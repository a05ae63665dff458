"""Running schemes: the time loop, worker processes and stored results."""
