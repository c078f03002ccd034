"""What the `gridrel` command prints and writes."""
