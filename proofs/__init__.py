"""Checks that show a sampler to be right, or say where it is wrong."""

from proofs.assertions import (
    assert_aperiodic,
    assert_detailed_balance,
    assert_dominates,
    assert_invariant,
    assert_irreducible,
    assert_law,
    assert_same_kernel,
    assert_sampler,
    assert_simulation,
)
from proofs.checks.dominance import check_dominates
from proofs.checks.kernels import (
    check_aperiodic,
    check_detailed_balance,
    check_invariant,
    check_irreducible,
    check_sampler,
)
from proofs.checks.laws import check_law, check_same_kernel
from proofs.checks.simulation import check_simulation
from proofs.errors import StepError, TraceError
from proofs.tracing.laws import law, trace
from proofs.verdict import Verdict, Witness

__all__ = [
    "StepError",
    "TraceError",
    "Verdict",
    "Witness",
    "assert_aperiodic",
    "assert_detailed_balance",
    "assert_dominates",
    "assert_invariant",
    "assert_irreducible",
    "assert_law",
    "assert_same_kernel",
    "assert_sampler",
    "assert_simulation",
    "check_aperiodic",
    "check_detailed_balance",
    "check_dominates",
    "check_invariant",
    "check_irreducible",
    "check_law",
    "check_same_kernel",
    "check_sampler",
    "check_simulation",
    "law",
    "trace",
]
