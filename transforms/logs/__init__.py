"""What all logs share: the doubts about their times, and the forms that their rows may come in."""

__all__: list[str] = []
