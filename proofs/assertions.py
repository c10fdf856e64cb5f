"""Each check as an assertion, for tests. Anything but a pass raises."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec

from proofs.checks import (
    answers,
    conditionals,
    densities,
    dominance,
    kernels,
    laws,
    local_balance,
    means,
    simulation,
)
from proofs.verdict import Verdict

Arguments = ParamSpec("Arguments")
__unittest = True  # Hides these frames from unittest, as `__tracebackhide__` does from pytest.

_DOCSTRING = """Raise `AssertionError` unless `{check}` passes.

Parameters
----------
{parameters}
    As for `{check}`.

Returns
-------
None
    If the check does not pass, the error has its `verdict` and `witness`.

Examples
--------
{example}
"""


def _asserting(
    check: Callable[Arguments, Verdict], example: str, setup: str = ""
) -> Callable[Arguments, None]:
    """`example` is arguments that pass, for the docstring."""

    @functools.wraps(check)
    def assertion(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        __tracebackhide__ = True
        verdict = check(*arguments, **options)
        if not verdict:
            error = AssertionError(str(verdict))
            vars(error).update(verdict=verdict, witness=verdict.witness)
            users_exception = verdict.witness.get("error") if verdict.failed == "runs" else None
            raise error from users_exception

    assertion.__name__ = assertion.__qualname__ = check.__name__.replace("check_", "assert_")
    assertion.__module__ = __name__
    parameters = inspect.signature(check).parameters.values()
    names = (f"**{p.name}" if p.kind is p.VAR_KEYWORD else p.name for p in parameters)
    assertion.__doc__ = _DOCSTRING.format(
        check=check.__name__,
        parameters=", ".join(names),
        example=f"{setup}>>> {assertion.__name__}({example})",
    )
    return assertion


_COIN = "lambda x, rng: rng.integers(2), [1, 1]"
_SYMBOLS = '>>> import sympy\n>>> x, y = sympy.symbols("x y", positive=True)\n'
_DENSITIES = "sympy.exp(-y), sympy.exp(-x), x, y"

assert_sampler = _asserting(kernels.check_sampler, _COIN)
assert_invariant = _asserting(kernels.check_invariant, _COIN)
assert_detailed_balance = _asserting(kernels.check_detailed_balance, _COIN)
assert_irreducible = _asserting(kernels.check_irreducible, _COIN)
assert_aperiodic = _asserting(kernels.check_aperiodic, _COIN)
assert_law = _asserting(laws.check_law, "lambda rng: rng.binomial(2, 0.5), [1, 2, 1]")
assert_mean = _asserting(means.check_mean, "lambda rng: rng.binomial(2, 0.5), 1")
assert_local_balance = _asserting(local_balance.check_local_balance, _COIN + ", [0]")
assert_same_kernel = _asserting(laws.check_same_kernel, "lambda x: 1 - x, [[0, 1], [1, 0]]")
assert_dominates = _asserting(dominance.check_dominates, "[[0, 1], [1, 0]], [[0.5, 0.5]] * 2")
assert_simulation = _asserting(
    simulation.check_simulation, "lambda x, rng: rng.integers(2), [[0.5, 0.5]] * 2, n=1000, rng=0"
)
assert_answer = _asserting(answers.check_answer, '"0.33", "1/3", digits=2')
assert_positivity = _asserting(conditionals.check_positivity, "[[1, 2], [3, 4]]")
assert_compatible = _asserting(
    conditionals.check_compatible, "[lambda x: {0: 0.5, 1: 0.5}] * 2, [(0, 1)] * 2"
)
assert_invariant_density = _asserting(densities.check_invariant_density, _DENSITIES, _SYMBOLS)
assert_detailed_balance_density = _asserting(
    densities.check_detailed_balance_density, _DENSITIES, _SYMBOLS
)
