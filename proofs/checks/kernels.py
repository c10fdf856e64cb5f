"""Checks of one kernel: a matrix, a `samplers` kernel, or your own step function.

A step function is traced over the target's support. Where it cannot be, real calls may still show
a fail; if not, the verdict is inconclusive and gives the reason. With symbols, a pass is a proof
for every admissible value.
"""

from collections.abc import Callable
from typing import TypeAlias, Unpack

from chains.typing import TargetLike
from proofs.judges import balance, connectivity
from proofs.judges.judging import judged
from proofs.judges.subject import Options, Subject
from proofs.typing import KernelLike
from proofs.verdict import Verdict, passed

Judge: TypeAlias = Callable[[Subject], Verdict]
JUDGES: dict[str, Judge] = {
    "invariant": balance.invariant,
    "detailed_balance": balance.detailed_balance,
    "irreducible": connectivity.irreducible,
    "aperiodic": connectivity.aperiodic,
}


def _judge(claim: str) -> Judge:
    def judge(subject: Subject) -> Verdict:
        if not subject.is_symbolic:
            return JUDGES[claim](subject)
        from proofs.symbolic import claims

        return claims.judge(subject, claim, JUDGES[claim])

    return judge


def _sampler(subject: Subject) -> Verdict:
    undecided = []
    for claim in ("invariant", "irreducible", "aperiodic"):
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


def check_sampler(kernel: KernelLike, target: TargetLike, **options: Unpack[Options]) -> Verdict:
    """That the kernel converges to the target: invariant, irreducible on the support, aperiodic.

    Detailed balance is not required.

    >>> import random
    >>> weights = {0: 1, 1: 2, 2: 3}
    >>> def step(x):
    ...     y = random.randrange(3)
    ...     return y if random.random() < weights[y] / weights[x] else x
    >>> check_sampler(step, weights).status
    'pass'
    """
    return judged(_sampler, kernel, target, options, "invariant")


def check_invariant(kernel: KernelLike, target: TargetLike, **options: Unpack[Options]) -> Verdict:
    """That `πP = π`. In floats each state is judged against its own flow, so a rare one counts.

    >>> check_invariant(gallery.nonreversible(), [3, 2, 1]).status
    'pass'
    """
    return judged(_judge("invariant"), kernel, target, options, "invariant")


def check_detailed_balance(
    kernel: KernelLike, target: TargetLike | None = None, **options: Unpack[Options]
) -> Verdict:
    """That `π(x) P(x, y) = π(y) P(y, x)`, for the target or else for the kernel's own law.

    >>> print(check_detailed_balance(gallery.nonreversible()))
    the chain is not in detailed balance (3 of 3 pairs of states are off).
    No law could balance it: 1 → 3 → 2 → 1 can happen, its reverse cannot.
    Most unbalanced move: 3 → 2 carries 1/6, but 2 → 3 carries 0.
    """
    return judged(_judge("detailed_balance"), kernel, target, options, "detailed_balance")


def check_irreducible(
    kernel: KernelLike, target: TargetLike | None = None, **options: Unpack[Options]
) -> Verdict:
    """That every state, or every state of the target's support, reaches every other.

    >>> check_irreducible(gallery.reducible()).witness.classes
    [[0, 1], [2, 3]]
    """
    return judged(_judge("irreducible"), kernel, target, options)


def check_aperiodic(
    kernel: KernelLike, target: TargetLike | None = None, **options: Unpack[Options]
) -> Verdict:
    """That no closed class has a period.

    >>> check_aperiodic(gallery.ehrenfest(3)).witness.phases
    [[0, 2], [1, 3]]
    """
    return judged(_judge("aperiodic"), kernel, target, options)
