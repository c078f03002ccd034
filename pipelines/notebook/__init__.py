"""What a person at a Python prompt needs: a study as frames, plain errors and warnings, and things that show."""
