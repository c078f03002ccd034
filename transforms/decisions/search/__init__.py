"""The best set of projects within a budget. It knows projects by number, and sets of them as the bits of an integer."""
