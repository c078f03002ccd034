"""What may be done to an asset, and how a subject says what that would change: `Change` and `Model`."""

__all__: list[str] = []
