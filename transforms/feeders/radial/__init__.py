"""Radial feeders: zones between devices, swept once for each distinct switching time."""
