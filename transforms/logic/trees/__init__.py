"""Open-PSA fault trees: their elements, names, numbers and logic."""
