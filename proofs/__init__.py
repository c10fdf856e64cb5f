"""Checks that show a sampler to be right, or say where it is wrong."""

from proofs.assertions import (
    assert_answer,
    assert_aperiodic,
    assert_compatible,
    assert_detailed_balance,
    assert_detailed_balance_density,
    assert_dominates,
    assert_invariant,
    assert_invariant_density,
    assert_irreducible,
    assert_law,
    assert_local_balance,
    assert_mean,
    assert_positivity,
    assert_same_kernel,
    assert_sampler,
    assert_simulation,
)
from proofs.checks.answers import check_answer
from proofs.checks.conditionals import check_compatible, check_positivity, joint_from_conditionals
from proofs.checks.densities import check_detailed_balance_density, check_invariant_density
from proofs.checks.dominance import check_dominates
from proofs.checks.kernels import (
    check_aperiodic,
    check_detailed_balance,
    check_invariant,
    check_irreducible,
    check_sampler,
)
from proofs.checks.laws import check_law, check_same_kernel
from proofs.checks.local_balance import check_local_balance
from proofs.checks.means import check_mean
from proofs.checks.parameters import parameter_set
from proofs.checks.recurrence import recurrence
from proofs.checks.simulation import check_simulation
from proofs.errors import StepError, TraceError
from proofs.solutions.document import Solution
from proofs.solutions.tutor import explain
from proofs.tracing.laws import law, trace
from proofs.verdict import Verdict, Witness

__all__ = [
    "Solution",
    "StepError",
    "TraceError",
    "Verdict",
    "Witness",
    "assert_answer",
    "assert_aperiodic",
    "assert_compatible",
    "assert_detailed_balance",
    "assert_detailed_balance_density",
    "assert_dominates",
    "assert_invariant",
    "assert_invariant_density",
    "assert_irreducible",
    "assert_law",
    "assert_local_balance",
    "assert_mean",
    "assert_positivity",
    "assert_same_kernel",
    "assert_sampler",
    "assert_simulation",
    "check_answer",
    "check_aperiodic",
    "check_compatible",
    "check_detailed_balance",
    "check_detailed_balance_density",
    "check_dominates",
    "check_invariant",
    "check_invariant_density",
    "check_irreducible",
    "check_law",
    "check_local_balance",
    "check_mean",
    "check_positivity",
    "check_same_kernel",
    "check_sampler",
    "check_simulation",
    "explain",
    "joint_from_conditionals",
    "law",
    "parameter_set",
    "recurrence",
    "trace",
]
