"""Each target under changes to its assets, and under the uncertainty of their rates."""
