"""The checks of `[limits]`. Each comes before the memory that it guards is taken."""

from pipelines.ingest.sheet import Unreadable
from schemas.subjects.limits import LimitsSettings

MB = 1_000_000


def past(limits: LimitsSettings, setting: str, finding: str, mend: str) -> str:
    limit = f"{getattr(limits, setting):,}".removesuffix(".0")
    return f"{finding}, and {setting} is {limit}. {mend}, or raise {setting} under [limits]."


def check_size(limits: LimitsSettings, size: int, state: str = "The file has") -> None:
    if size > limits.max_file_mb * MB:
        finding = f"{state} {size / MB:,.{0 if size > 100 * MB else 3}f} MB"
        raise Unreadable(past(limits, "max_file_mb", finding, "Export only the rows and columns that you need"))


def check_rows(limits: LimitsSettings, rows: int, state: str = "The file has") -> None:
    if rows > limits.max_rows:
        raise Unreadable(past(limits, "max_rows", f"{state} {rows:,} rows", "Export a shorter period"))


def check_shape(limits: LimitsSettings, rows: int, columns: int, sheet: str | None = None) -> None:
    state = "The file has" if sheet is None else f'The sheet "{sheet}" has'
    mend = "Remove those that you do not need" if sheet is None else "Clear any stray cell far from the table"
    if columns > limits.max_columns:
        raise Unreadable(past(limits, "max_columns", f"{state} {columns:,} columns", mend))
    check_rows(limits, rows, state)
    setting = "max_cells" if sheet is None else "max_sheet_cells"
    if rows * columns > getattr(limits, setting):
        raise Unreadable(past(limits, setting, f"{state} {rows:,} × {columns:,} cells", mend))


def is_sparse(rows: int, columns: int, filled: int, least: int = 200_000) -> bool:
    """Whether a grid of over `least` cells is nearly all empty. It takes its full memory, however small the file."""
    return rows * columns > max(least, 50 * filled)


def check_filled(rows: int, columns: int, filled: int, mend: str) -> None:
    if is_sparse(rows, columns, filled, least=2_000_000):
        raise Unreadable(f"Nearly all of the {rows:,} × {columns:,} cells are empty. {mend}")
