"""Checks of one kernel: a matrix, a `samplers` kernel, or your own step function.

A step function is traced over the target's support. Where it cannot be, real calls may still show
a fail; if not, the verdict is inconclusive and gives the reason. With symbols, a pass is a proof
for every admissible value.
"""

from collections.abc import Callable
from typing import TypeAlias, Unpack

from proofs.judges import balance, connectivity
from proofs.judges.judging import judged
from proofs.judges.keywords import Options
from proofs.judges.subject import Subject
from proofs.typing import KernelLike, Weights
from proofs.verdict import Verdict, passed

Judge: TypeAlias = Callable[[Subject], Verdict]
_JUDGES: dict[str, Judge] = {
    "invariant": balance.invariant,
    "detailed_balance": balance.detailed_balance,
    "irreducible": connectivity.irreducible,
    "aperiodic": connectivity.aperiodic,
}
_SAMPLER = ("invariant", "irreducible", "aperiodic")


def _judge(claim: str) -> Judge:
    def judge(subject: Subject) -> Verdict:
        if not subject.is_symbolic:
            return _JUDGES[claim](subject)
        from proofs.symbolic import claims

        return claims.judge(subject, claim, _JUDGES[claim])

    return judge


def _sampler(subject: Subject) -> Verdict:
    undecided = []
    for claim in _SAMPLER:
        verdict = _judge(claim)(subject)
        if verdict.status == "fail":
            return verdict
        if verdict.status == "inconclusive":
            undecided.append(verdict)
    if undecided:
        return undecided[0]
    return passed(
        f"{subject.name} samples the target: it leaves it invariant, and is irreducible and "
        f"aperiodic on its {subject.storage.size:,} states."
    )


def check_sampler(kernel: KernelLike, target: Weights, **options: Unpack[Options]) -> Verdict:
    """Check that an MCMC sampler is correct: that it converges to the target distribution.

    It must leave the target invariant, be irreducible on the support, and be aperiodic. Detailed
    balance is not required.

    Parameters
    ----------
    kernel
        A chain-like, a `samplers` kernel, or your own `step(x)` or `step(x, rng)`.
    target
        A `Target`, a dict or vector of weights, or a function that gives a state's weight.
    **options
        `log=True` says that the weights are logarithms.
        `rtol` is the relative tolerance, by default 1e-9; giving it makes the comparison one of
        floats. `arithmetic`, `max_paths`, `executor`, `states`, `start`, `key`, `max_states`,
        `real_calls` and `time_limit` are as for `trace`. A step function needs `states` or `start`
        if there is no target, or if that is a function.

    Returns
    -------
    Verdict
        On a failure, `failed` names the claim that broke, and `witness` holds the evidence.

    Examples
    --------
    >>> import random
    >>> weights = {0: 1, 1: 2, 2: 3}
    >>> def step(x):
    ...     y = random.randrange(3)
    ...     return y if random.random() < weights[y] / weights[x] else x
    >>> check_sampler(step, weights).status
    'pass'

    References
    ----------
    Tierney, "Markov chains for exploring posterior distributions", 1994.
    """
    return judged(_sampler, kernel, target, options, _SAMPLER)


def check_invariant(kernel: KernelLike, target: Weights, **options: Unpack[Options]) -> Verdict:
    """Check that the target is a stationary (invariant) distribution of the kernel, `πP = π`.

    In floats each state is judged against its own flow, so a rare one counts.

    Parameters
    ----------
    kernel
        A chain-like, a `samplers` kernel, or your own `step(x)` or `step(x, rng)`.
    target
        A `Target`, a dict or vector of weights, or a function that gives a state's weight.
    **options
        As for `check_sampler`.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> check_invariant(gallery.nonreversible(), [3, 2, 1]).status
    'pass'
    """
    return judged(_judge("invariant"), kernel, target, options, ["invariant"])


def check_detailed_balance(
    kernel: KernelLike, target: Weights | None = None, **options: Unpack[Options]
) -> Verdict:
    """Check detailed balance (reversibility), `π(x) P(x, y) = π(y) P(y, x)`.

    Parameters
    ----------
    kernel
        A chain-like, a `samplers` kernel, or your own `step(x)` or `step(x, rng)`.
    target
        A `Target` or weights; by default the kernel's own stationary distribution.
    **options
        As for `check_sampler`.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> print(check_detailed_balance(gallery.nonreversible()))
    the chain is not in detailed balance (3 of 3 pairs of states are off).
    No law could balance it: 1 → 3 → 2 → 1 can happen, its reverse cannot.
    Most unbalanced move: 3 → 2 carries 1/6, but 2 → 3 carries 0.

    References
    ----------
    Kelly, Reversibility and Stochastic Networks, 1979.
    """
    return judged(_judge("detailed_balance"), kernel, target, options, ["detailed_balance"])


def check_irreducible(
    kernel: KernelLike, target: Weights | None = None, **options: Unpack[Options]
) -> Verdict:
    """Check that the kernel is irreducible: that every state reaches every other.

    Parameters
    ----------
    kernel
        A chain-like, a `samplers` kernel, or your own `step(x)` or `step(x, rng)`.
    target
        A `Target` or weights. If given, only the states of its support count.
    **options
        As for `check_sampler`.

    Returns
    -------
    Verdict
        `witness.classes` has the communicating classes, if there are several.

    Examples
    --------
    >>> check_irreducible(gallery.reducible()).witness.classes
    [[0, 1], [2, 3]]
    """
    return judged(_judge("irreducible"), kernel, target, options, ["irreducible"])


def check_aperiodic(
    kernel: KernelLike, target: Weights | None = None, **options: Unpack[Options]
) -> Verdict:
    """Check that the kernel is aperiodic: that no closed class has a period.

    Parameters
    ----------
    kernel
        A chain-like, a `samplers` kernel, or your own `step(x)` or `step(x, rng)`.
    target
        A `Target` or weights. If given, only the states of its support count.
    **options
        As for `check_sampler`.

    Returns
    -------
    Verdict
        For a periodic kernel, `witness.period` is the period, and `witness.phases` the cyclic
        classes.

    Examples
    --------
    >>> check_aperiodic(gallery.ehrenfest(3)).witness.phases
    [[0, 2], [1, 3]]
    """
    return judged(_judge("aperiodic"), kernel, target, options, ["aperiodic"])
