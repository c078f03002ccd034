"""How a radial system's SAIFI and SAIDI vary from year to year."""
