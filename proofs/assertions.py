"""Each check as an assertion, for tests. Anything but a pass raises."""

import functools
from collections.abc import Callable
from typing import ParamSpec

from proofs.checks import dominance, kernels, laws, simulation
from proofs.symbolic import conditionals, densities
from proofs.verdict import Verdict

Arguments = ParamSpec("Arguments")
__unittest = True  # Hides these frames from unittest, as `__tracebackhide__` does from pytest.


def _asserting(check: Callable[Arguments, Verdict]) -> Callable[Arguments, None]:
    @functools.wraps(check)
    def assertion(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        __tracebackhide__ = True
        verdict = check(*arguments, **options)
        if not verdict:
            error = AssertionError(str(verdict))
            vars(error).update(verdict=verdict, witness=verdict.witness)
            raise error from verdict.witness.get("error") if verdict.failed == "runs" else None

    assertion.__name__ = assertion.__qualname__ = check.__name__.replace("check_", "assert_")
    assertion.__module__ = __name__
    assertion.__doc__ = (
        f"Raise `AssertionError` unless `{check.__name__}` passes. The error has the `verdict`."
    )
    return assertion


assert_sampler = _asserting(kernels.check_sampler)
assert_invariant = _asserting(kernels.check_invariant)
assert_detailed_balance = _asserting(kernels.check_detailed_balance)
assert_irreducible = _asserting(kernels.check_irreducible)
assert_aperiodic = _asserting(kernels.check_aperiodic)
assert_law = _asserting(laws.check_law)
assert_same_kernel = _asserting(laws.check_same_kernel)
assert_dominates = _asserting(dominance.check_dominates)
assert_simulation = _asserting(simulation.check_simulation)
assert_positivity = _asserting(conditionals.check_positivity)
assert_compatible = _asserting(conditionals.check_compatible)
assert_invariant_density = _asserting(densities.check_invariant_density)
assert_detailed_balance_density = _asserting(densities.check_detailed_balance_density)
