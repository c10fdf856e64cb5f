"""Writing a chain to a file, atomically."""

import contextlib
import errno
import gzip
import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from chains._support.display import some
from chains.chain import Chain, as_chain
from chains.errors import FormatError
from chains.formats import (
    arrays,
    documents,
    dot,
    drn,
    explicit,
    matrix_market,
    spreadsheets,
    tables,
)
from chains.formats.notes import Doubt, warn_of_doubts
from chains.formats.source import PathLike, checked_path
from chains.typing import ChainLike

# Each gives the bytes of the file, or of several files by their suffixes.
WRITERS: dict[str, Callable[[Chain], bytes | dict[str, bytes]]] = {
    "csv": partial(tables.write, delimiter=","),
    "tsv": partial(tables.write, delimiter="\t"),
    "txt": partial(tables.write, delimiter="\t"),
    "xlsx": spreadsheets.write,
    "mtx": matrix_market.write,
    "npy": partial(arrays.write, as_sparse=False),
    "npz": partial(arrays.write, as_sparse=True),
    "tra": explicit.write_prism,
    "storm": explicit.write_storm,
    "drn": drn.write,
    "json": documents.write,
    "dot": dot.write,
}


def write_atomically(files: dict[Path, bytes]) -> None:
    """Write every file in full beside its place, and only then move them all in."""
    staged: dict[Path, Path] = {}
    try:
        for given, data in files.items():
            if given.is_dir():
                raise IsADirectoryError(errno.EISDIR, "it is a folder")
            if given.exists() and not given.is_file():  # A pipe or a device cannot be replaced.
                given.write_bytes(data)
                continue
            path = given.resolve()
            # Renaming needs no right to the file itself, so its mode has to be looked at.
            if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
                raise PermissionError(errno.EACCES, f"{given.name} is read-only")
            staged[path] = path.with_name(f".{path.name[:100]}.{os.urandom(6).hex()}.tmp")
            with staged[path].open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if path.exists():
                shutil.copymode(path, staged[path])
        for path, temporary in staged.items():
            os.replace(temporary, path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FormatError(
            f"{next(iter(files))} cannot be written: {error.strerror or error}."
        ) from error
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()


def _losses(chain: Chain, format: str, suffixes: list[str]) -> list[str]:
    keeps_names = format in ("csv", "tsv", "txt", "xlsx", "json", "dot") or ".sta" in suffixes
    keeps_labels = format in ("json", "drn") or ".lab" in suffixes
    keeps_fractions = format not in ("mtx", "npy", "npz", "storm")
    lost = {
        "state names": chain.is_named and not keeps_names,
        "labels": bool(chain.labels) and not keeps_labels,
        "exact fractions": chain.arithmetic != "float" and not keeps_fractions,
    }
    names = " or ".join(name for name, is_lost in lost.items() if is_lost)
    notes = [f"The {format} format does not keep {names}; JSON does."] if names else []
    if (format == "drn" or ".lab" in suffixes) and not chain.labels.get("init"):
        notes.append(explicit.ADDED_INIT)
    labels = list(map(str, chain.labels)) if ".lab" in suffixes else []
    if renamed := [name for name in explicit.identifiers(labels) if name not in labels]:
        notes.append(Doubt(f"Labels must be identifiers here, so some became {some(renamed)}."))
    return notes


def _contents(chain: Chain, format: str) -> tuple[bytes, dict[str, bytes]]:
    """The file, and those that go beside it by their suffixes."""
    if chain.storage.single and format != "json":
        # Only JSON can say that rows may miss one by as much as single precision does.
        chain = chain.with_storage(Chain(chain.matrix, normalize=True).storage)
    try:
        written = WRITERS[format](chain)
    except OSError as error:  # A workbook is put together in temporary files.
        raise FormatError(f"The {format} file cannot be made: {error.strerror}.") from error
    if isinstance(written, bytes):
        return written, {}
    return written.pop(".tra"), written


def save(chain: Chain, target: PathLike, format: str | None) -> list[str]:
    """Write the file, and say what it does not keep."""
    path = checked_path(target)
    packed = path.suffix.lower() == ".gz"
    plain = path.with_suffix("") if packed else path
    format = format or ("csv" if target == "-" else plain.suffix[1:].lower())
    if not isinstance(format, str) or format not in WRITERS:
        raise FormatError(
            f"No format is written as {format!r}. End the name in one of: {', '.join(WRITERS)}."
        )
    data, others = _contents(chain, format)
    if target == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        return _losses(chain, format, [])
    if path.exists() and not path.is_file():
        others = {}  # Nothing can lie beside a pipe.
    for suffix in (".lab", ".sta") if format in ("tra", "storm") else ():
        beside = plain.with_suffix(suffix)
        if suffix not in others and beside.exists():
            raise FormatError(
                f"{beside} would be read as part of this chain. Remove it, or choose another name."
            )
    files = {plain.with_suffix(suffix): content for suffix, content in others.items()}
    write_atomically({path: gzip.compress(data, mtime=0) if packed else data} | files)
    return _losses(chain, format, list(others))


def write(chain: ChainLike, path: PathLike, *, format: str | None = None) -> None:
    """Write a chain to a file, such as CSV, JSON, Matrix Market or PRISM.

    Only JSON keeps everything; docs/formats.md says what each format does. If writing fails, an old
    file stays whole. A read-only file is not replaced.

    Parameters
    ----------
    chain
        A chain-like.
    path
        The file to write.
    format
        By default, the one that the name ends in. A `.tra` is PRISM's, or Storm's with
        `format="storm"`.

    Returns
    -------
    None

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(gallery.nonreversible(), f"{folder}/chain.json")
    ...     chains.read(f"{folder}/chain.json").states
    (1, 2, 3)
    """
    warn_of_doubts(save(as_chain(chain), path, format))
