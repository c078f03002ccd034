"""What pays, what to fix first, and how sure we are.

The steps are in `priorities`, `uncertainty`, `project_rows`, `investments`, `planning` and `pay_share`.
"""

__all__: list[str] = []
