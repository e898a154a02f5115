"""The checksums of a run's Parquet parts and JSON files.

Parquet's own checksums leave out the pages' headers and the footer. A part therefore carries a seal: a CRC-32 of all
its other bytes. It lies between the last page and the footer, where no reader of Parquet looks.

    "PAR1"  pages  seal  footer  the footer's length  "PAR1"
"""

import json
import os
import zlib
from enum import Enum, auto
from typing import Any, BinaryIO

_SEAL_LABEL = b"dist-lem crc32 "
_SEAL_BYTES = len(_SEAL_LABEL) + 8  # the checksum is written in hexadecimal
_LENGTH_BYTES = 4
_ENDING_BYTES = _LENGTH_BYTES + len(b"PAR1")
_CHUNK_BYTES = 2**20  # read at a time, so that a part of any size takes little memory
_CHECKSUM_KEY = "checksum"


class Seal(Enum):
    """What a file's checksum says about it."""

    INTACT = auto()
    BROKEN = auto()
    ABSENT = auto()  # the first release wrote the file, or another program did, or its end is lost


def seal_part(file: BinaryIO) -> None:
    """Put a seal into a finished Parquet file, which is open for reading and writing."""
    footer_start = _footer_start(file)
    checksum = _crc_around(file, footer_start, footer_start)
    file.seek(footer_start)
    footer = file.read()
    file.seek(footer_start)
    file.write(_SEAL_LABEL + checksum + footer)


def seal_of_part(file: BinaryIO) -> Seal:
    """Check a Parquet file against its seal."""
    footer_start = _footer_start(file)
    seal_start = footer_start - _SEAL_BYTES
    if seal_start < 0:
        return Seal.ABSENT
    file.seek(seal_start)
    seal = file.read(_SEAL_BYTES)
    if not seal.startswith(_SEAL_LABEL):
        return Seal.ABSENT
    return Seal.INTACT if seal == _SEAL_LABEL + _crc_around(file, seal_start, footer_start) else Seal.BROKEN


def _footer_start(file: BinaryIO) -> int:
    """Return where the file's last bytes say that its footer starts. In a damaged file that may be below 0."""
    footer_end = file.seek(0, os.SEEK_END) - _ENDING_BYTES
    if footer_end < 0:
        return footer_end
    file.seek(footer_end)
    return footer_end - int.from_bytes(file.read(_LENGTH_BYTES), "little")


def _crc_around(file: BinaryIO, gap_start: int, gap_end: int) -> bytes:
    """Return the CRC-32 of the bytes before and after a gap, in hexadecimal."""
    size = file.seek(0, os.SEEK_END)
    crc = 0
    for start, end in ((0, gap_start), (gap_end, size)):
        file.seek(start)
        for place in range(start, end, _CHUNK_BYTES):
            crc = zlib.crc32(file.read(min(_CHUNK_BYTES, end - place)), crc)
    return b"%08x" % crc


def sealed_json(document: dict[str, Any], indent: int | None = None) -> str:
    """Return a document as JSON, with a checksum of its contents as one more key."""
    as_read = json.loads(json.dumps(document, default=str))
    return json.dumps(as_read | {_CHECKSUM_KEY: _crc_of(as_read)}, indent=indent, ensure_ascii=False)


def seal_of_json(document: dict[str, Any]) -> Seal:
    """Check a document that was read from JSON against its checksum."""
    if _CHECKSUM_KEY not in document:
        return Seal.ABSENT
    return Seal.INTACT if document[_CHECKSUM_KEY] == _crc_of(document) else Seal.BROKEN


def _crc_of(document: dict[str, Any]) -> str:
    contents = {key: value for key, value in document.items() if key != _CHECKSUM_KEY}
    return f"{zlib.crc32(json.dumps(contents, sort_keys=True).encode()):08x}"
