"""Telling the user's code from that of libraries, by the name of its module or file.

A module is the user's unless it is listed here, so an unknown package is searched for generators
and followed through its loops like the user's own code.
"""

import functools
import os
import sys
import types
from collections.abc import Iterator
from typing import Any

import chains

# Their own use of randomness is no part of a user's step, or is intercepted where it starts.
_LIBRARIES = sys.stdlib_module_names | {
    *("chains", "proofs", "numpy", "scipy", "sympy", "mpmath", "numba", "llvmlite", "pandas"),
    *("matplotlib", "pytest", "_pytest", "hypothesis", "IPython", "dask", "distributed", "tornado"),
    *("torch", "jax", "jaxlib"),
}
# A draw made in these folders or packages is reported at the line that called into them.
_OUR_FOLDERS = tuple(os.path.dirname(path) + os.sep for path in (__file__, chains.__file__))
_DRAWING_PACKAGES = ("random", "secrets", "bisect", "numpy", "scipy", "torch", "jax", "contextlib")


@functools.lru_cache(maxsize=4096)
def is_users(module: str | None) -> bool:
    return module == "__main__" or str(module).partition(".")[0] not in _LIBRARIES


def user_namespaces() -> Iterator[dict[str, Any]]:
    for name, module in list(sys.modules.items()):
        if is_users(name) and type(module) is types.ModuleType:
            yield vars(module)


@functools.lru_cache(maxsize=4096)
def names_in(code: types.CodeType) -> frozenset[str]:
    """The globals and attributes that this code, or a function nested in it, mentions."""
    inner = (names_in(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return frozenset(code.co_names).union(*inner)


def slot_names(kind: type) -> list[str]:
    """The `__slots__` of a class and of its bases."""
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return [name for name, member in members if type(member) is types.MemberDescriptorType]


def user_frame() -> types.FrameType | None:
    """The innermost frame that is neither ours nor a random library's."""
    frame: types.FrameType | None = sys._getframe(1)
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        is_ours = frame.f_code.co_filename.startswith(_OUR_FOLDERS)
        if package not in _DRAWING_PACKAGES and not is_ours:
            return frame
        frame = frame.f_back
    return None


def site(path: str, line: int | None) -> str:
    """Such as `walk.py:12`."""
    return f"{os.path.basename(path)}:{line}"


def where() -> str:
    """The file and line that the user's code has reached."""
    frame = user_frame()
    return "?" if frame is None else site(frame.f_code.co_filename, frame.f_lineno)
