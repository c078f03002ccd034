"""Passwords in URLs and connection strings, which nothing that is written or printed may repeat."""

import re

HIDDEN = "***"
SECRET_NAME = r"[\w.-]*(?:password|passwd|pwd|secret|token|signature|credential|api_?key|account_?key)[\w.-]*|sig|key"
_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)")
# Up to the last @, as people write @, / and spaces in a password without escaping them.
_AFTER_USER = re.compile(r"(://[^:/\s]*:)[^\n]+(?=@)")
_PARAMETER = re.compile(rf"(?i)((?:^|[?&;\s{{,\"']|%3B)(?:{SECRET_NAME})\s*(?:=|%3D)\s*)(?:\{{[^}}]*\}}|[^&;\n]+)")


def is_url(path: str) -> bool:
    """A Windows drive, `C://exports`, is none."""
    return bool(_URL.match(path))


def without_passwords(text: str) -> str:
    """`postgresql://ops:***@host/oms`, `https://host/log.csv?token=***`, `UID=ops;PWD=***`."""
    return _PARAMETER.sub(rf"\1{HIDDEN}", _AFTER_USER.sub(rf"\1{HIDDEN}", text))


def has_password(text: str) -> bool:
    return without_passwords(text) != text
