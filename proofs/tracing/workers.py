"""Whether a worker in another process has the same code and data as its caller.

A process pool sends a function by name, and the worker imports it afresh. It then misses whatever
was set or redefined since, as under `if __name__ == "__main__"`. So caller and worker each make a
digest of what the function can reach, and the two must be equal.
"""

import hashlib
import types
from fractions import Fraction

import numpy as np

from chains import Target
from proofs.tracing import reach
from proofs.tracing.adapters import registry
from proofs.user_code import is_users

_SCALARS = (int, float, complex, str, bytes, Fraction, np.generic, range)


def _of_code(code: types.CodeType) -> bytes:
    return code.co_code + repr(code.co_names).encode() + b"".join(map(_of_value, code.co_consts))


def _of_value(value: object) -> bytes:
    """What is the same in every process. Containers and objects are reached item by item."""
    value = registry.python_source(value) or value
    if isinstance(value, types.FunctionType):
        return _of_code(value.__code__) if is_users(value.__module__) else b""
    if isinstance(value, types.CodeType):
        return _of_code(value)
    if isinstance(value, Target):
        value = None if value.states.size > 2**20 else value.table
    if isinstance(value, np.ndarray):
        return _of_value(tuple(value.flat)) if value.dtype == object else value.tobytes()
    if isinstance(value, set | frozenset):
        return b",".join(sorted(map(_of_value, value)))
    if isinstance(value, dict):
        return b",".join(_of_value(item) for item in value.items())
    if isinstance(value, list | tuple):
        return b",".join(_of_value(item) for item in value if not isinstance(item, list | dict))
    return repr(value).encode() if isinstance(value, _SCALARS) else b""


def digest(function: object) -> bytes:
    parts = (_of_value(value) for _, value in reach.reachable([function], with_scalars=True))
    return hashlib.blake2b(b";".join(filter(None, parts))).digest()
