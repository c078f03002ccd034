"""A run from start to finish: which steps it has, and calling each in turn."""
