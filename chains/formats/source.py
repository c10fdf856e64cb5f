"""A file's bytes and text, whatever the encoding."""

import codecs
import os
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from chains.errors import FormatError

MOST_BYTES = 2**31
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

PathLike = str | os.PathLike[str]


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:2000]
    if 3 * head.count(0) > len(head):
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8-sig", "cp1252")


@dataclass
class Source:
    """`path` is `None` for standard input."""

    path: Path | None
    data: bytes

    @classmethod
    def open(cls, path: PathLike) -> "Source":
        if not isinstance(path, str | os.PathLike):
            raise FormatError(f"Give the path of a file, not a {type(path).__name__}.")
        if path == "-":
            return cls(None, sys.stdin.buffer.read())
        try:
            if Path(path).stat().st_size > MOST_BYTES:
                raise FormatError(f"The file is larger than the limit of {MOST_BYTES >> 30} GB.")
            return cls(Path(path), Path(path).read_bytes())
        except OSError as error:
            raise FormatError(f"The file cannot be read: {error.strerror}.") from error

    @cached_property
    def text(self) -> str:
        for encoding in _encodings(self.data):
            try:
                text = self.data.decode(encoding)
            except UnicodeDecodeError:
                continue
            if "\0" not in text:
                return text
        raise FormatError("The file is not text in UTF-8, UTF-16 or Windows-1252.")
