"""The front ends: each turns its tables into targets, with the logic of their failure."""
