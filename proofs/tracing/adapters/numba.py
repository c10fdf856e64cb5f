"""Functions compiled by numba, which are recognised without importing it.

Compiled code has its own generator, so a function that names a draw is refused. Any other runs as
plain Python during a trace, because numba could not compile it while `math` is replaced.
"""

from types import FunctionType

from proofs.errors import TraceError
from proofs.tracing.adapters.base import Adapter, Compiler
from proofs.tracing.user_code import names_in, site

_DRAWS = {"random", "rand", "randint", "randrange", "integers", "uniform", "choice", "shuffle"}


def _source(value: object) -> FunctionType | None:
    return vars(value)["py_func"] if type(value).__name__ == "CPUDispatcher" else None


def _replacement(source: FunctionType) -> FunctionType:
    code = source.__code__
    if names_in(code) & _DRAWS:
        raise TraceError(
            f"{site(code.co_filename, code.co_firstlineno)}: "
            f"{code.co_name} is compiled by numba, so its draws cannot be traced. "
            f"Call {code.co_name}.py_func in the test, or use check_simulation()."
        )
    return source


ADAPTER = Adapter(compiler=Compiler(_source, _replacement))
