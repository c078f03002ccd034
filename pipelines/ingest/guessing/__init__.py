"""What a column holds, by its cells first and its header second. A guess is only ever offered, never read unasked."""
