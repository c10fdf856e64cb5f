"""In-place BLAS on blocks of a row-major matrix.

SciPy's Python wrappers copy any block that is not contiguous, which more than doubles the time of
an elimination. Its Cython entry points take a leading dimension, so they are called directly.
A row-major block is its own transpose to BLAS, hence the swapped operands below.
"""

import ctypes
import functools
from collections.abc import Callable

from chains.typing import Array

_ARGUMENT_COUNTS = {"dgemm": 13, "dtrsm": 11, "dgemv": 11}
_ONE = ctypes.byref(ctypes.c_double(1.0))
_MINUS_ONE = ctypes.byref(ctypes.c_double(-1.0))


@functools.cache
def _routine(name: str) -> Callable[..., None]:
    from scipy.linalg import cython_blas

    capsule = cython_blas.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * _ARGUMENT_COUNTS[name])(address)


@functools.lru_cache(maxsize=4096)
def _int(value: int) -> object:
    # Eight bytes serve both 32-bit and 64-bit BLAS builds on little-endian machines.
    return ctypes.byref(ctypes.c_int64(value))


def _block(matrix: Array) -> tuple[int, object]:
    return matrix.ctypes.data, _int(max(matrix.strides[0] // 8, matrix.shape[1], 1))


def subtract_product(c: Array, a: Array, b: Array) -> None:
    """`c -= a @ b`."""
    sizes = _int(c.shape[1]), _int(c.shape[0]), _int(a.shape[1])
    _routine("dgemm")(b"N", b"N", *sizes, _MINUS_ONE, *_block(b), *_block(a), _ONE, *_block(c))


def add_image(y: Array, a: Array, x: Array, *, subtract: bool = False) -> None:
    """`y += a @ x` or `y -= a @ x`, for contiguous vectors."""
    sizes = _int(a.shape[1]), _int(a.shape[0])
    sign, step = _MINUS_ONE if subtract else _ONE, _int(1)
    _routine("dgemv")(
        b"T", *sizes, sign, *_block(a), x.ctypes.data, step, _ONE, y.ctypes.data, step
    )


def divide_by_lower(lower: Array, b: Array) -> None:
    """`b = L⁻¹ b`, with `L` the lower triangle of `lower`."""
    sizes = _int(b.shape[1]), _int(b.shape[0])
    _routine("dtrsm")(b"R", b"U", b"N", b"N", *sizes, _ONE, *_block(lower), *_block(b))


def divide_by_unit_upper(upper: Array, b: Array) -> None:
    """`b = b U⁻¹`, with `U` the upper triangle of `upper` and ones on its diagonal."""
    sizes = _int(b.shape[1]), _int(b.shape[0])
    _routine("dtrsm")(b"L", b"L", b"N", b"U", *sizes, _ONE, *_block(upper), *_block(b))
