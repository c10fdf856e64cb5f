"""Writing a chain to a file, atomically."""

import contextlib
import gzip
import os
import shutil
import sys
from pathlib import Path

from chains.chain import Chain, as_chain
from chains.errors import FormatError
from chains.formats.reading import FORMATS, module_of
from chains.formats.source import PathLike
from chains.typing import ChainLike

_OPTIONS: dict[str, list[object]] = {
    "csv": [","],
    "tsv": ["\t"],
    "txt": ["\t"],
    "npy": [False],
    "npz": [True],
}


def replace(files: dict[Path, bytes]) -> None:
    """Write every file in full beside its place, and only then move them all in."""
    staged: dict[Path, Path] = {}
    try:
        for given, data in files.items():
            path = given.resolve()
            if path.is_dir():
                raise IsADirectoryError(21, "it is a folder")
            if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
                path.write_bytes(data)
                continue
            staged[path] = path.with_name(f".{path.name[:100]}.{os.urandom(6).hex()}.tmp")
            with staged[path].open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if path.exists():
                shutil.copymode(path, staged[path])
        for path, temporary in staged.items():
            os.replace(temporary, path)
    except OSError as error:
        raise FormatError(
            f"{next(iter(files))} cannot be written: {error.strerror or error}."
        ) from error
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()


def _losses(chain: Chain, format: str, suffixes: list[str]) -> list[str]:
    lost = {
        "state names": chain.is_named
        and format in ("mtx", "npy", "npz", "drn", "tra")
        and ".sta" not in suffixes,
        "labels": bool(chain.labels) and format not in ("json", "tra", "drn"),
        "exact fractions": chain.arithmetic != "float" and format in ("mtx", "npy", "npz"),
    }
    names = " or ".join(name for name, is_lost in lost.items() if is_lost)
    return [f"The {format} format does not keep {names}; JSON does."] if names else []


def save(chain: Chain, target: PathLike, format: str | None) -> list[str]:
    """Write the file, and say what it does not keep."""
    path = Path(target)
    packed = path.suffix.lower() == ".gz"
    plain = path.with_suffix("") if packed else path
    format = format or ("csv" if target == "-" else plain.suffix[1:].lower())
    if format not in FORMATS:
        raise FormatError(
            f"No format is called {format!r}. End the name in one of: {', '.join(FORMATS)}."
        )
    if getattr(chain.storage, "single", False) and format != "json":
        # Only JSON can say that rows may miss one by as much as single precision does.
        chain = chain.with_storage(Chain(chain.matrix, normalize=True).storage)
    written = module_of(format).write(chain, *_OPTIONS.get(format, ()))
    others = written if isinstance(written, dict) else {}
    data = others.pop(".tra", written)
    if target == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        return _losses(chain, format, []) + ["Labels were not written."] * (".lab" in others)
    for suffix in {".lab", ".sta"} - others.keys() if format == "tra" else ():
        if plain.with_suffix(suffix).exists():
            raise FormatError(
                f"{plain.with_suffix(suffix)} would be read as part of this chain. Remove it, or "
                "choose another name."
            )
    beside = {plain.with_suffix(suffix): content for suffix, content in others.items()}
    replace({path: gzip.compress(data, mtime=0) if packed else data} | beside)
    return _losses(chain, format, list(others))


def write(chain: ChainLike, path: PathLike, *, format: str | None = None) -> None:
    """Write the chain in the format that the name ends in. If that fails, an old file stays whole.

    Only JSON keeps everything; docs/formats.md says what each format does.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(gallery.nonreversible(), f"{folder}/chain.json")
    ...     chains.read(f"{folder}/chain.json").states
    (1, 2, 3)
    """
    save(as_chain(chain), path, format)
