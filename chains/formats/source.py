"""A file's bytes and text, whatever the encoding."""

import contextlib
import gzip
import io
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from chains.errors import ChainError, FormatError
from chains.formats.notes import argument

_MOST_BYTES, _PIECE = 2**31, 2**20
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]

PathLike = str | os.PathLike[str]


def described(path: object) -> str:
    """A path, for a message."""
    return "standard input" if isinstance(path, str) and path == "-" else str(path)[:500]


def checked_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"Give the path of a file, not a {type(path).__name__}.")
    if "\0" in os.fspath(path):
        raise FormatError("A path cannot hold a NUL character.")
    return Path(path)


def most_unpacked(size: int) -> int:
    return min(_MOST_BYTES, 2**26 + 200 * size)


@contextlib.contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Other libraries' readers raise errors of every type on a broken file."""
    try:
        yield
    except ChainError:
        raise
    except Exception as error:
        raise FormatError(f"This is not a whole {kind} file: {str(error)[:200]}") from error


def _within_limit(stream: BinaryIO) -> bytes:
    """A pipe has no size to check beforehand."""
    parts = []
    while part := stream.read(_PIECE):
        parts.append(part)
        if (len(parts) - 1) * _PIECE >= _MOST_BYTES:
            raise FormatError(f"The input is larger than the limit of {_MOST_BYTES >> 30} GB.")
    return b"".join(parts)


def _contents(path: Path) -> bytes:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise FormatError(f"The file is larger than the limit of {_MOST_BYTES >> 30} GB.")
        with path.open("rb") as stream:
            return _within_limit(stream)
    except OSError as error:
        raise FormatError(f"The file cannot be read: {error.strerror}.") from error


def _gunzipped(packed: bytes) -> bytes:
    import tarfile

    limit = most_unpacked(len(packed))
    with damaged("gzip"):
        data = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(limit + 1)
        if len(data) > limit:
            raise FormatError(f"The file unpacks to more than the limit of {limit >> 20} MB.")
        if data[257:262] != b"ustar":
            return data
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:  # As Storm writes.
            files = [member for member in archive if member.isfile()]
    if len(files) != 1:
        raise FormatError(f"The archive holds {len(files)} files, and one is expected.")
    return data[files[0].offset_data : files[0].offset_data + files[0].size]


class _Decoded(NamedTuple):
    text: str
    encoding: str


def _implausibility(reading: _Decoded) -> tuple[bool, bool, bool]:
    """A table has line ends and no NUL, and bytes are hardly ever valid UTF-8 by chance."""
    return "\n" not in reading.text, "\0" in reading.text, reading.encoding != "utf_8"


@dataclass
class Source:
    """`path` is `None` for standard input. `sheet` is the one to read of a workbook."""

    path: Path | None
    data: bytes
    encoding: str | None = None
    sheet: str | None = None

    @classmethod
    def open(
        cls, path: PathLike, encoding: str | None = None, sheet: str | None = None
    ) -> "Source":
        file = None if isinstance(path, str) and path == "-" else checked_path(path)
        data = _contents(file) if file else _within_limit(sys.stdin.buffer)
        if data.startswith(b"\x1f\x8b"):
            data = _gunzipped(data)
            file = file.with_suffix("") if file and file.suffix.lower() == ".gz" else file
        return cls(file, data, encoding, sheet)

    def beside(self, suffix: str) -> "Source | None":
        """The file of the same name with another suffix, if there is one."""
        for ending in (suffix, suffix.upper(), f"{suffix}.gz") if self.path else ():
            path = self.path and self.path.with_suffix(ending)
            if path and path != self.path and path.is_file():
                return Source.open(path, self.encoding)
        return None

    def zipped(self) -> Any:
        import zipfile

        with damaged("zip"):
            archive = zipfile.ZipFile(io.BytesIO(self.data))
        if sum(member.file_size for member in archive.infolist()) > most_unpacked(len(self.data)):
            raise FormatError("The file unpacks to more than its size allows.")
        return archive

    @cached_property
    def _decoded(self) -> _Decoded:
        if self.encoding is not None:
            try:
                return _Decoded(self.data.decode(self.encoding), self.encoding)
            except (LookupError, TypeError, ValueError) as error:
                raise FormatError(
                    f"encoding={self.encoding!r} does not read it: {error}."
                ) from None
        from charset_normalizer import from_bytes

        # The library ranks encodings by how like prose they read, and so misreads short tables.
        # The threshold keeps every encoding that fits.
        matches = from_bytes(
            self.data, threshold=100, cp_isolation=_ENCODINGS, preemptive_behaviour=False
        )
        if not matches:
            raise FormatError(
                "The file is not text in UTF-8, UTF-16 or Windows-1252. Give its "
                f"{argument('encoding')}."
            )
        return min((_Decoded(str(m), m.encoding) for m in matches), key=_implausibility)

    @cached_property
    def text(self) -> str:
        text = self._decoded.text.removeprefix("\ufeff")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise FormatError(f"line {line} has a NUL character, so the file is not plain text.")
        return text

    def encoding_notes(self) -> list[str]:
        if self.encoding is not None or self._decoded.encoding.startswith("utf"):
            return []
        return [f"Read as Windows-1252. If names look wrong, give the {argument('encoding')}."]
