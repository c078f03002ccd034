"""The candidates that lower a radial system's objective most, within a budget."""
