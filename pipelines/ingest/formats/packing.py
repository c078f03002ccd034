"""Compressed files."""

import gzip
import io
import zlib

from pipelines.ingest.limits import MB, check_size
from pipelines.ingest.sheet import Unreadable
from schemas.subjects.limits import LimitsSettings

_HELD = 100 * MB  # a gzip file that holds more is measured first, and unpacked after


def unpack(data: bytes, limits: LimitsSettings) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    blocks, size = [], 0
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while block := file.read(MB):
                check_size(limits, size := size + len(block), "Decompressed, the file has at least")
                if size <= _HELD:
                    blocks.append(block)
        return b"".join(blocks) if size <= _HELD else gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise Unreadable("The gzip file is damaged or cut short. Copy or export it again.") from None
