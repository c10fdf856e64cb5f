"""That one kernel is at least as efficient as another for every function."""

from typing import Unpack

import numpy as np
import scipy.linalg

import chains
from chains.extend import accuracy, align, arithmetics
from chains.typing import Array
from proofs.judges import wording
from proofs.judges.judging import judged_pair
from proofs.judges.keywords import Options
from proofs.judges.subject import Subject
from proofs.typing import KernelLike
from proofs.verdict import Verdict, Witness, inconclusive, passed


def _negative_direction(form: Array) -> Array | None:
    """An `f` with `f·form·f < 0`, exactly, by completing squares."""
    form, basis = form.copy(), arithmetics.of(form).identity(len(form))
    for k in range(len(form)):
        pivot, linked = form[k, k], np.flatnonzero(form[k] != 0)
        if pivot < 0:
            return np.asarray(basis[k])
        if pivot == 0 and len(linked):
            j = linked[0]
            return np.asarray(basis[j] - basis[k] * (abs(form[j, j]) + 1) / form[k, j])
        if pivot:
            shares = form[k] / pivot
            basis, form = basis - np.outer(shares, basis[k]), form - np.outer(shares, form[k])
    return None


def _by_peskun(a: chains.Chain, b: chains.Chain) -> bool:
    """Whether both are reversible, and `a` makes each move at least as often as `b` does."""
    rows, columns, values = b.storage.entries.moves()
    moves_more = (
        a.storage.at(rows, columns) >= values * (1 - 8 * b.storage.arithmetic.rounding)
    ).all()
    return bool(moves_more) and chains.is_reversible(a) and chains.is_reversible(b)


def _dominates(first: Subject, second: Subject) -> Verdict:
    ours, theirs = (
        subject.chain if subject.given is None else subject.given for subject in (first, second)
    )
    arithmetic = arithmetics.common(ours.storage.arithmetic, theirs.storage.arithmetic)
    if arithmetic.name == "symbolic":
        return inconclusive(
            "Dominance is decided for numbers; give the symbols values with subs()."
        )
    ours, theirs = ours.astype(arithmetic.name), align(theirs, ours).astype(arithmetic.name)
    if not (chains.is_irreducible(ours) and chains.is_irreducible(theirs)):
        raise chains.InvalidArgumentError("Variances can be compared only for irreducible kernels.")
    law = chains.stationary(ours)
    if not arithmetic.close(
        law, chains.stationary(theirs), accuracy.LAW_ERROR_FACTOR * first.rtol
    ).all():
        raise chains.InvalidArgumentError(
            "The kernels have different stationary distributions, so their variances do not "
            "compare."
        )
    success = passed(
        "The first kernel has no larger asymptotic variance than the second, for any f."
    )
    if _by_peskun(ours, theirs):
        return success
    # σ²(f) is a quadratic form in f, and the two differ by 2·f·D(Z_b − Z_a)·f.
    z_a, z_b = chains.fundamental_matrix(ours), chains.fundamental_matrix(theirs)
    form = law[:, None] * (z_b - z_a)
    if arithmetic.rounding:
        root = np.sqrt(law)
        if not root.all():
            return inconclusive("The law spans more than floats can compare; use exact arithmetic.")
        values, vectors = scipy.linalg.eigh((form + form.T) / root / root[:, None])
        rounding = (
            accuracy.FUNDAMENTAL_ROUNDING * len(law) * max(np.abs(z_a).max(), np.abs(z_b).max())
        )
        f = vectors[:, 0] / root if values[0] < -first.rtol else None
        if f is None and rounding > accuracy.FUNDAMENTAL_ERROR_LIMIT:
            return inconclusive(
                "The kernels mix too slowly to compare in floats; use exact arithmetic."
            )
    else:
        f = _negative_direction(form + form.T)
    if f is None:
        return success
    f = f / abs(f).max()
    worse, better = chains.asymptotic_variance(ours, f), chains.asymptotic_variance(theirs, f)
    if worse <= better or arithmetic.close(np.array(worse), np.array(better), 4 * first.rtol):
        return inconclusive("The two variances agree to within rounding where they differ most.")
    summary = "The first kernel does not dominate the second: for witness.f, σ² is {} against {}."
    witness = Witness(f=dict(zip(first.states, f.tolist(), strict=True)), variances=(worse, better))
    return Verdict("fail", summary.format(*wording.numbers(worse, better)), "dominates", witness)


def check_dominates(a: KernelLike, b: KernelLike, **options: Unpack[Options]) -> Verdict:
    """Check that `a` has no larger asymptotic variance than `b`, whatever the function.

    Parameters
    ----------
    a, b
        Chain-likes, kernels or step functions. Both must be irreducible, with the same stationary
        distribution.
    **options
        As for `check_sampler`.

    Returns
    -------
    Verdict
        On a failure, `witness.f` is a function for which `b` is better.

    Examples
    --------
    >>> walk = lambda rule: samplers.independence([1, 2, 3], [1, 1, 1], acceptance=rule)
    >>> check_dominates(walk("metropolis"), walk("barker")).status
    'pass'

    References
    ----------
    Peskun, "Optimum Monte-Carlo sampling using Markov chains", 1973.
    """
    return judged_pair(_dominates, a, b, options)
