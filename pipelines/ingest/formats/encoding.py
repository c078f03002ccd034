"""Bytes in any of the usual encodings, as UTF-8."""

import codecs
import re

from pipelines.ingest.sheet import Unreadable

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("gridrel-1252", _as_windows_1252)


def _detect(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def to_utf8(data: bytes, encoding: str | None = None) -> bytes:
    data = data.removeprefix(codecs.BOM_UTF8)
    if encoding := _detect(data) or encoding:
        try:
            return data.decode(encoding).encode()
        except UnicodeError:
            raise Unreadable(f"The text is not valid {encoding}. Export the file again, as UTF-8.") from None
    if data.isascii():
        return data
    valid = data.decode(errors="ignore")
    stray = len(data) - len(valid.encode())
    if not stray:
        return data
    # Mostly UTF-8 with a few legacy bytes is what appending two exports leaves.
    is_mixed = len(valid) - len(valid.encode("ascii", "ignore")) >= stray
    # No Western word has four accents in a row, or a quotation mark or dash at every other letter as Shift JIS has.
    if not is_mixed and (run := re.search(rb"[\xa1-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){4}", data)):
        message = (
            "The text is in a code page other than Windows-1252. "
            'Save it as UTF-8, or name it, like encoding = "cp1251".'
        )
        raise Unreadable(message, row=data.count(b"\n", 0, run.start()) + 1)
    return data.decode("utf-8" if is_mixed else "cp1252", "gridrel-1252").encode()
