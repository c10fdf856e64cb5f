"""Reading the value stack of a frame that is waiting for a call to return.

The stack holds a `for` loop's iterator, a `with` block's exit, and the left half of `a + f()`.
Python offers no way to see it, so it is read from CPython's memory, in the versions whose layout is
tested. Only the items below the call are touched: the frame owns those until the call returns.
"""

import _ctypes
import ctypes
import functools
import sys
import sysconfig
import types

from proofs.tracing.merging.bytecode import CallSite

IS_SUPPORTED = (
    sys.implementation.name == "cpython"
    and sys.version_info < (3, 15)
    and not sysconfig.get_config_var("Py_GIL_DISABLED")
)
_WORD = ctypes.sizeof(ctypes.c_size_t)
# The low bits of a reference are flags. If both are set, the rest is an integer and no address.
_FLAGS = 3
_MAX_HEADER_WORDS = 16


def _words(address: int, count: int) -> list[int]:
    return (ctypes.c_size_t * count).from_address(address)[:]


def _interpreter_frame(frame: types.FrameType) -> int:
    """Its address follows the object's header and `f_back`."""
    return ctypes.c_size_t.from_address(id(frame) + object.__basicsize__ + _WORD).value


@functools.cache
def _header_words() -> int:
    """How many words come before a frame's variables, found by looking for a known one."""

    def probe(marker: object) -> int:
        words = _words(_interpreter_frame(sys._getframe()), _MAX_HEADER_WORDS)
        return [word & ~_FLAGS for word in words].index(id(marker))

    return probe(object())


def _object(word: int) -> object:
    if word <= _FLAGS or word & _FLAGS == _FLAGS:
        return None, word
    return _ctypes.PyObj_FromPtr(word & ~_FLAGS)


def _runs(called: object, code: types.CodeType) -> bool:
    """Whether calling it runs this code and returns the result, with no C code's state between."""
    if type(called) is types.FunctionType:
        return called.__code__ is code
    if type(called) is types.MethodType:
        return _runs(called.__func__, code)
    if type(called) is functools.partial:
        return _runs(called.func, code)
    return getattr(type(called).__call__, "__code__", None) is code


def stack_of(
    frame: types.FrameType, site: CallSite, callee: types.FrameType
) -> list[object] | None:
    """The items below the call; `None` if `callee` returns to C code, whose state is hidden."""
    if callee.f_code.co_name == "__init__":  # The new object waits in the class's own call.
        return None
    address, header = _interpreter_frame(frame), _header_words()
    *below, first, second = _words(address + (header + site.variables) * _WORD, site.depth + 2)
    # From 3.12, a call that passes through no C code links the two frames, and may have freed the
    # object that was called. In every other case that object is still on the stack.
    is_linked = sys.version_info >= (3, 12) and address in _words(
        _interpreter_frame(callee), header
    )
    if is_linked or _runs(_object(first if first > _FLAGS else second), callee.f_code):
        return list(map(_object, below))
    return None
