"""Bytes from a path or a stream, unpacked within limits, and decoded."""

import gzip
import io
import re
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import chardet

from jaxrich.core.status import InputError

MAX_BYTES = 2**30
ZIP_MARK = b"PK\x03\x04"
_GZIP_MARK = b"\x1f\x8b"
#: Short tables cannot tell the code pages apart, so only the commonest is tried.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_BLOCK = 2**24
_LONGEST_REASON = 80


def load(source: Any) -> tuple[bytes, str]:
    """The contents, gunzipped if need be, and a name for messages. "-" is standard input."""
    if source == "-":
        name = "stdin"
        content = _read_capped(sys.stdin.buffer, name)
    elif isinstance(source, io.IOBase):
        name = Path(str(getattr(source, "name", "data"))).name
        content = _read_capped(source, name)
    else:
        path = Path(source).expanduser()
        name = path.name
        try:
            check_size(path.stat().st_size, name)
            with path.open("rb") as stream:
                content = _read_capped(stream, name)
        except OSError as error:
            raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    if content.startswith(_GZIP_MARK):
        with damaged(name, "gzip file"):
            # A first pass keeps nothing, so that a file that is too large fills no memory.
            with gzip.open(io.BytesIO(content)) as packed:
                check_size(packed.seek(MAX_BYTES + 1), name)
            content = gzip.decompress(content)
    return content, name


def check_size(size: int, name: str) -> None:
    """Refuse more than the limit, packed or unpacked."""
    if size > MAX_BYTES:
        fault = f"{name} holds more than the limit of {MAX_BYTES / 2**30:g} GiB, unpacked"
        raise InputError(f"{fault}; split it, or store it sparsely as BIOM.")


def open_zip(content: bytes, name: str) -> zipfile.ZipFile:
    """An archive whose members fit the limit. ``zipfile`` reads no more than each declares."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_size(sum(member.file_size for member in archive.infolist()), name)
    return archive


def member(archive: zipfile.ZipFile, patterns: Sequence[str], fault: str) -> bytes:
    """The one file that a pattern names, or a lone text file. QIIME 2's provenance is no data."""
    names = [name for name in archive.namelist() if "/provenance/" not in name]
    if len(names) == 1:
        patterns = (*patterns, r".*\.(csv|tsv|txt)")
    for pattern in patterns:
        found = [name for name in names if re.fullmatch(pattern, name)]
        if len(found) == 1:
            return archive.read(found[0])
    raise InputError(fault)


@contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a broken file into one sentence."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:_LONGEST_REASON] or type(error).__name__
        raise InputError(f"{name} is damaged or is not a valid {kind} ({reason}).") from None


def decode(content: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """Text with "\\n" line ends, in the encoding that is given or that the bytes show."""
    if encoding is None:
        found = chardet.detect(
            content, include_encodings=_ENCODINGS, max_bytes=MAX_BYTES, compat_names=False
        )
        encoding = found["encoding"] or "utf-8"
        if encoding == "cp1252":
            notes.append(f"{name} is not UTF-8 and was read as Windows-1252; see --encoding.")
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}.") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        fault = f"{name} is not text in a known encoding, BIOM, .qza or a workbook"
        raise InputError(f"{fault}; save it as CSV in UTF-8, or give --encoding.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_capped(stream: Any, name: str) -> bytes:
    content = io.BytesIO()
    while True:
        block = stream.read(_BLOCK)
        if not block:
            return content.getvalue()
        content.write(block.encode() if isinstance(block, str) else block)
        check_size(content.tell(), name)
