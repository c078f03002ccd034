"""Whether the log bears out the rates and the models. The steps are in `rate_checks` and `replay`."""

__all__: list[str] = []
