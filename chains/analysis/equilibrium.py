"""Stationary distributions, `πP = π`: one for each closed class."""

import numpy as np

from chains._support import memory, options
from chains.accuracy import TOLERANCE
from chains.analysis.structure import only_closed_class
from chains.arithmetic import arithmetics
from chains.chain import as_chain
from chains.coercion.vectors import start_on, unify
from chains.errors import PrecisionError
from chains.solvers import checks, select
from chains.solvers.closed import class_laws, closed_parts
from chains.solvers.spectra.stationary import left_eigenvector
from chains.storage.base import Storage
from chains.target import unify_target
from chains.typing import Array, ChainLike, Number, Numbers, Start, TargetLike


def stationary(chain: ChainLike, method: str = "elimination", *, log: bool = False) -> Array:
    r"""The stationary distribution (steady state), the solution of :math:`\pi P = \pi`.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    method
        `"elimination"` is right in every component, however stiff the chain. `"eigen"` takes the
        left eigenvector, and raises `PrecisionError` unless elimination confirms it to 1e-9.
    log
        Give the logarithms, which hold a mass below 1e-308. They are floats unless the chain is
        symbolic.

    Returns
    -------
    array
        The probability of each state, in state order. It is zero on transient states.

    Examples
    --------
    >>> print(*stationary(gallery.nonreversible()))
    1/2 1/3 1/6

    References
    ----------
    Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov
    chains", 1985.
    """
    options.option(method, "method", ("elimination", "eigen"))
    chain = as_chain(chain)
    members, arithmetic = only_closed_class(chain), chain.storage.arithmetic
    law = class_laws(chain.storage)
    if method == "eigen" and len(members) > 1:
        vector = left_eigenvector(closed_parts(chain.storage)[0][1])
        if not arithmetic.close(vector, law[members], TOLERANCE).all():
            raise PrecisionError(
                "This chain is too stiff for an eigensolver: the left eigenvector is off by more "
                "than 1e-9 in some component. Use method='elimination', which is not affected."
            )
        law[members] = vector
    if not options.flag(log, "log"):
        return arithmetic.finish(law)
    chain.storage.require_digits(law)
    return arithmetic.log(law)


def stationary_distributions(chain: ChainLike) -> Array:
    """The stationary distribution of each closed class.

    Every stationary distribution of the chain is a mixture of these.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    array
        A row for each closed class in the order of `classes`, and a column for each state.

    Examples
    --------
    >>> for law in stationary_distributions(gallery.reducible()):
    ...     print(*law)
    1/4 3/4 0 0
    0 0 1/4 3/4
    """
    storage = as_chain(chain).storage
    closed = storage.partition.closed_members
    memory.require(
        8 * len(closed) * storage.size,
        f"A law on {storage.size:,} states for each of {len(closed):,} closed classes",
        "Use limiting_distribution() for the law reached from one start.",
    )
    masses = storage.arithmetic.finish(class_laws(storage))
    laws = storage.arithmetic.zeros((len(closed), storage.size))
    for law, members in zip(laws, closed, strict=True):
        law[members] = masses[members]
    return laws


def chance_of_own_class(storage: Storage, law: Array) -> Numbers:
    """For each recurrent state, the chance that a run started from `law` ends in its class."""
    arithmetic, partition = storage.arithmetic, storage.partition
    arrived = arithmetic.lift(law.copy())
    transient = np.flatnonzero(~partition.recurrent)
    if len(transient):
        visits = arithmetic.lift(arithmetic.zeros(storage.size))
        solver = select.solver(storage, transient)
        visits[transient] = solver.left(law[transient])
        arrived = arrived + storage.inflow(visits)[0]
        checks.require_total_of_one(storage, arrived[partition.recurrent], solver.relative_error)
    totals = arithmetic.sum_by(arrived, partition.labels, partition.count)
    return totals[partition.labels]


def long_run_law(storage: Storage, law: Array) -> Numbers:
    """The chance of ending in each closed class, spread over the class's own law."""
    if storage.partition.closed.sum() == 1:
        return class_laws(storage)
    return chance_of_own_class(storage, law) * class_laws(storage)


def limiting_distribution(chain: ChainLike, start: Start) -> Array:
    r"""The limiting distribution from a start: the long-run share of time in each state.

    It is :math:`\lim \frac1n \sum_{k<n} \mu P^k`, which exists for every chain, periodic or
    reducible.

    Parameters
    ----------
    chain
        A chain-like.
    start
        The initial state, or an initial distribution.

    Returns
    -------
    array
        The share of each state, in state order.

    Examples
    --------
    >>> print(*limiting_distribution(gallery.gamblers_ruin(3), start=1))
    2/3 0 0 1/3
    """
    chain = as_chain(chain)
    storage, (law,) = unify(chain, start_on(chain, start))
    return storage.arithmetic.finish(long_run_law(storage, law))


def is_invariant(chain: ChainLike, target: TargetLike) -> bool:
    """Whether `target` is a stationary (invariant) distribution of the chain.

    Floats may differ by 1e-10 of that state's own flow, so neither a rare state nor a sticky one
    can hide an error.

    Parameters
    ----------
    chain
        A chain-like.
    target
        A `Target`, or weights on the states. They need not sum to one.

    Returns
    -------
    bool
        True if as much of the target's mass enters each state as leaves it.

    Examples
    --------
    >>> is_invariant(gallery.nonreversible(), [3, 2, 1])
    True
    """
    given = as_chain(chain)
    unified, weights = unify_target(given, target)
    entering, leaving = unified.storage.inflow(weights)
    tolerance = unified.storage.tolerance
    return bool(unified.storage.arithmetic.close(entering, leaving, tolerance).all())


def entropy_rate(chain: ChainLike) -> Number:
    r"""The entropy rate: the entropy of one step at stationarity, in nats.

    A logarithm has no rational form, so this is a float unless the chain is symbolic.

    Parameters
    ----------
    chain
        A chain-like with one closed class.

    Returns
    -------
    number
        :math:`-\sum \pi_x P_{xy} \log P_{xy}`.

    Examples
    --------
    >>> round(entropy_rate([["1/2", "1/2"], ["1/2", "1/2"]]), 6)
    0.693147

    References
    ----------
    Cover and Thomas, Elements of Information Theory, 1991.
    """
    chain = as_chain(chain)
    only_closed_class(chain)
    storage = chain.storage
    rows, _, values = storage.stochastic_entries()
    logs = storage.arithmetic.log(values)
    arithmetic = arithmetics.of(logs)
    if arithmetic.rounding:
        # The logarithm of an entry near one is taken from the rest of its row.
        likely = logs > -0.5
        rest = storage.arithmetic.sum_by(values[~likely], rows[~likely], storage.size)
        logs[likely] = np.log1p(-storage.arithmetic.floats(rest[rows[likely]]))
    flows = arithmetic.lift(class_laws(storage))[rows] * arithmetic.lift(values)
    return arithmetic.scalar((flows * -logs).sum())
