"""Which runs a study needs, and what follows from them."""
