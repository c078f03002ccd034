"""Passwords in URLs and connection strings, which nothing that is written or printed may repeat."""

import re

HIDDEN = "***"
_SECRET_NAME = r"[\w.-]*(?:password|passwd|pwd|secret|token|signature|credential|api_?key|account_?key)[\w.-]*|sig|key"
_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)")
# Up to the last @, as people write @, / and spaces in a password without escaping them; or, where the host is
# forgotten, what stands in the place of a port and is no number.
_AFTER_USER = re.compile(r"(://[^:/\s]*:)(?:[^\n]+(?=@)|(?<!\[:)(?!\d+(?:[/?#\"'\s]|$))[^/\s\]]+(?=[/\"'\s]|$))")
_PARAMETER = re.compile(rf"(?i)((?:^|[?&;\s{{,\"']|%3B)(?:{_SECRET_NAME})\s*(?:=|%3D)\s*)(?:\{{[^}}]*\}}|[^&;\n]+)")


def is_url(path: str) -> bool:
    """A Windows drive, `C://exports`, is none."""
    return bool(_URL.match(path))


def without_passwords(text: str) -> str:
    """`postgresql://ops:***@host/oms`, `https://host/log.csv?token=***`, `UID=ops;PWD=***`."""
    return _PARAMETER.sub(rf"\1{HIDDEN}", _AFTER_USER.sub(rf"\1{HIDDEN}", text))


def hidden_in_url(path: str) -> str:
    """A URL without its password, and a file's path as it is."""
    return without_passwords(path) if is_url(path) else path


def shown_setting(key: str, value: str) -> str:
    """The value of a setting that was not understood, and so may be anything."""
    return HIDDEN if re.fullmatch(_SECRET_NAME, key, re.IGNORECASE) else without_passwords(value)


def has_password(text: str) -> bool:
    return without_passwords(text) != text
