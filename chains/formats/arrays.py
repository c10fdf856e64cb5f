"""NumPy's `.npy`, SciPy's `.npz` and MATLAB's `.mat`. Nothing is ever unpickled."""

import io
import math
import re
import warnings
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from chains._support.display import some
from chains.chain import Chain
from chains.errors import FormatError
from chains.formats import triples
from chains.formats.draft import Draft, checked_size
from chains.formats.request import Request
from chains.formats.source import Source, damaged, most_unpacked
from chains.storage.convert import stored_as
from chains.typing import Array


def _array(data: bytes) -> Array:
    stream = io.BytesIO(data)
    old = npy.read_magic(stream) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if kind.hasobject:
        raise FormatError(
            "The array holds pickled objects, which are never loaded. Save it as floats."
        )
    if math.prod(shape) * max(kind.itemsize, 1) > len(data):
        raise FormatError(f"The header claims shape {shape}, more than the file holds.")
    return npy.read_array(io.BytesIO(data), allow_pickle=False)


def _sparse(source: Source, parts: dict[str, Array]) -> Any:
    checked_size(int(parts["shape"].max()), parts["data"].size)
    return sparse.load_npz(io.BytesIO(source.data))


def _matlab(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if source.data.startswith(b"MATLAB 7.3"):
        raise FormatError("This is a version 7.3 file, which is HDF5. Save it with -v7.")
    numeric = re.compile(r"double|single|sparse|logical|u?int\d+")
    listed = [v for v in whosmat(io.BytesIO(source.data)) if numeric.fullmatch(v[2])]
    cells = sum(max(shape) if kind == "sparse" else math.prod(shape) for _, shape, kind in listed)
    if cells > most_unpacked(len(source.data)):
        raise FormatError("The file unpacks to more than its size allows.")
    names = [name for name, shape, _ in listed if math.prod(shape) > 1 or len(listed) == 1]
    variables = loadmat(io.BytesIO(source.data), variable_names=names)
    return {name: variables[name] for name in names}


def stored(source: Source) -> dict[str, Any]:
    """The arrays in the file, by name. A sparse matrix is one of them."""
    with damaged("NumPy or MATLAB"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if source.data.startswith(b"\x93NUMPY"):
            return {"": _array(source.data)}
        if source.data.startswith(b"PK"):
            archive = source.zipped()
            parts = {
                name.removesuffix(".npy"): _array(archive.read(name)) for name in archive.namelist()
            }
            parts = {"": _sparse(source, parts)} if "format" in parts else parts
        else:
            parts = _matlab(source)
    if not parts:
        raise FormatError("The file holds no array of numbers.")
    return parts


def read(source: Source, request: Request) -> Draft:
    parts = stored(source)
    squares = {name: x for name, x in parts.items() if x.ndim == 2 and x.shape[0] == x.shape[1]}
    if len(parts) > 1 and len(squares) != 1:
        raise FormatError(
            f"The file has {len(parts)} arrays, {some(list(parts))}; save just the matrix."
        )
    name, matrix = next(iter((squares or parts).items()))
    with damaged("NumPy or MATLAB"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
        if not is_square or matrix.dtype.kind not in "fiub":
            raise FormatError(
                f"The array is {matrix.dtype} of shape {matrix.shape}, not a square real matrix. "
                "For observed states, use `chains fit`."
            )
        listed = sparse.coo_array(matrix.astype(float))
    triples.require_within(matrix.shape[0], 0, listed.row, listed.col)
    single = matrix.dtype.kind == "f" and matrix.dtype.itemsize < 8
    kind = "sparse" if sparse.issparse(matrix) else "dense"
    draft = Draft(matrix.shape[0], listed.row, listed.col, listed.data, single=single, storage=kind)
    if len(parts) > 1:
        draft.notes.append(f"Read {name!r}, the one square matrix among {some(list(parts))}.")
    return draft


def write(chain: Chain, as_sparse: bool) -> bytes:
    stream, storage = io.BytesIO(), chain.astype("float").storage
    if as_sparse:
        sparse.save_npz(stream, stored_as(storage, "sparse").matrix)
    else:
        np.save(stream, storage.dense(), allow_pickle=False)
    return stream.getvalue()
