"""NumPy's `.npy` and SciPy's `.npz`. Nothing is ever unpickled."""

import io
import math
import warnings
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from chains.chain import Chain
from chains.errors import FormatError
from chains.formats import triples
from chains.formats.draft import Draft, checked_size
from chains.formats.source import Source, damaged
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
    matrix = sparse.load_npz(io.BytesIO(source.data))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def read(source: Source, exact: bool) -> Draft:
    with damaged("NumPy"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if source.data.startswith(b"PK"):
            archive = source.zipped()
            parts = {
                name.removesuffix(".npy"): _array(archive.read(name)) for name in archive.namelist()
            }
            if "format" not in parts and len(parts) != 1:
                raise FormatError(f"The archive has {len(parts)} arrays; save just the matrix.")
            matrix = _sparse(source, parts) if "format" in parts else next(iter(parts.values()))
        else:
            matrix = _array(source.data)
        if (
            matrix.ndim != 2
            or matrix.shape[0] != matrix.shape[1]
            or matrix.dtype.kind not in "fiub"
            or not matrix.shape[0]
        ):
            raise FormatError(
                f"The array is {matrix.dtype} of shape {matrix.shape}, not a square real matrix."
            )
        listed = sparse.coo_array(matrix.astype(float))
    triples.require_within(matrix.shape[0], 0, listed.row, listed.col)
    single = matrix.dtype.kind == "f" and matrix.dtype.itemsize < 8
    kind = "sparse" if sparse.issparse(matrix) else "dense"
    return Draft(matrix.shape[0], listed.row, listed.col, listed.data, single=single, storage=kind)


def write(chain: Chain, as_sparse: bool) -> bytes:
    stream, storage = io.BytesIO(), chain.astype("float").storage
    if as_sparse:
        sparse.save_npz(stream, stored_as(storage, "sparse").matrix)
    else:
        np.save(stream, storage.dense(), allow_pickle=False)
    return stream.getvalue()
