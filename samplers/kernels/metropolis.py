"""Metropolis–Hastings: propose from `q`, and accept by `r = π(y) q(y, x) / π(x) q(x, y)`."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias, cast, overload

import numpy as np

from chains import Chain, InvalidArgumentError, Target
from chains._support import options
from chains._support.display import brief
from chains._support.states import freeze
from chains._support.warning import warn
from chains.extend import Arithmetic, Storage, law_on
from chains.typing import HasProbabilities, Number, State, TargetLike, Vector
from samplers.kernel import Kernel
from samplers.kernels import acceptance as rules  # `acceptance` is an argument here.
from samplers.kernels.arguments import kernel_target, off_support
from samplers.kernels.base import FiniteKernel
from samplers.kernels.caches import remember
from samplers.kernels.proposals import (
    FixedProposal,
    InformedProposal,
    MatrixRows,
    NeighbourProposal,
    Proposal,
    as_proposal,
)
from samplers.models.countable import NO_LIST_OF_STATES, CountableTarget
from samplers.weights import log_magnitudes, support_weights

Predicate: TypeAlias = Callable[[Any], object]

# Without a truncation the space is probably infinite, and exact weights far out are very long.
_MOST_UNTRUNCATED, _MOST_TRUNCATED = 2_000, 2_000_000


class ProposeAndAccept(Kernel):
    """The Metropolis–Hastings step, which needs no list of the states."""

    target: Target

    def __init__(self, target: Target, proposal: Proposal, rule: str) -> None:
        options.option(rule, "acceptance", rules.RULES)
        self.target, self._proposal, self._rule = target, proposal, rule
        self._warned = False

    def _warn_one_way(self, x: State, y: State) -> None:
        warn(
            f"The proposal can move {brief(x)} → {brief(y)} but never {brief(y)} → {brief(x)}, so "
            "that move is always rejected. The kernel is valid, but may not reach every state."
        )

    @cached_property
    def _chance_cache(self) -> dict[tuple[State, State], float]:
        return {}

    def _chance(self, x: State, y: State) -> float:
        here, there = self.target.relative_log_weight(x), self.target.relative_log_weight(y)
        if there == -math.inf:
            return 0.0
        forth = self._proposal.law_from(x).log_chance(y)
        back = self._proposal.law_from(y).log_chance(x)
        if back == -math.inf:
            if not self._warned:
                self._warned = True
                self._warn_one_way(x, y)
            return 0.0
        magnitude = abs(here) + abs(there) + abs(forth) + abs(back)
        return rules.chance(self._rule, (there - here) + (back - forth), magnitude)

    def step(self, x: State, rng: np.random.Generator) -> State:
        y: State = self._proposal.law_from(x).draw(rng)
        if y == x:
            return x
        chance = self._chance_cache.get((x, y))
        if chance is None:
            chance = remember(self._chance_cache, (x, y), self._chance(x, y), x)
        return y if rules.accepts(chance, rng) else x


class MetropolisHastings(ProposeAndAccept, FiniteKernel):
    @property
    def own_arithmetic(self) -> Arithmetic:
        return self._proposal.arithmetic

    @property
    def row_width(self) -> int:
        return self.target.support.size if isinstance(self._proposal, FixedProposal) else 1

    def _outcomes(self, arithmetic: Arithmetic) -> rules.Outcomes:
        support, weights = self.target.support, support_weights(self.target, arithmetic)
        rows, columns, forth = self._proposal.probabilities(arithmetic)
        inside = columns >= 0
        keys = np.where(inside, rows * support.size + columns, -1)
        order, wanted = np.argsort(keys), columns * support.size + rows
        # For each move x → y, the place of y → x, if that is proposed too.
        mirror = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        two_way = inside & (keys[mirror] == wanted)
        one_way = inside & ~two_way
        if one_way.any():
            k = one_way.argmax()
            self._warn_one_way(support[rows[k]], support[columns[k]])
        columns = np.where(inside, columns, rows)
        there = weights[rows] * forth
        back = there[mirror] * arithmetic.indicator(two_way)
        sizes = log_magnitudes(self.target)
        magnitudes = sizes[rows] + sizes[columns] + self._proposal.log_magnitude
        return rules.outcomes(
            self._rule, arithmetic, rows, columns, forth, (there, back), magnitudes
        )

    def build(self, arithmetic: Arithmetic) -> Storage:
        return self.stored(arithmetic, *self._outcomes(arithmetic).entries())

    def proposals(self, arithmetic: Arithmetic) -> rules.Proposals:
        return self._outcomes(arithmetic).proposals(support_weights(self.target, arithmetic))


class CountableMetropolisHastings(ProposeAndAccept):
    """Metropolis–Hastings on a target with no list of states. A truncation has a matrix."""

    target: CountableTarget

    def checked(self, x: object) -> State:
        state: State = freeze(x)
        if not self.target.has(state):
            raise off_support(state)
        return state

    def _search(
        self, start: object, truncate: Predicate | None, max_states: int | None
    ) -> tuple[Sequence[State], list[State]]:
        """The states that are kept, and those one move beyond them."""
        if start is None:
            raise InvalidArgumentError(NO_LIST_OF_STATES)
        has = functools.cache(self.target.has)
        seen: dict[State, int] = {}

        def moves(x: State) -> dict[State, int]:
            row = self._proposal.row(x)
            found = {y: 1 for y in row if row[y] != 0 and has(y)} | {x: 1}
            seen.update(found)
            return found

        if max_states is None:
            max_states = _MOST_UNTRUNCATED if truncate is None else _MOST_TRUNCATED
        first = self.checked(start)
        kept = Chain.from_function(
            moves, first, truncate=truncate, normalize=True, max_states=max_states
        ).states
        return kept, [y for y in seen if y not in kept]

    def _restricted(self, states: Sequence[State]) -> MetropolisHastings:
        target = self.target.restricted(states)
        return MetropolisHastings(target, as_proposal(target, self._proposal.row), self._rule)

    def chain(
        self,
        *,
        start: object = None,
        truncate: Predicate | None = None,
        order: str = "found",
        arithmetic: str | None = None,
        max_states: int | None = None,
    ) -> Chain:
        """The matrix on the states that `start` reaches, as in `Chain.from_function`.

        A move to a state that fails `truncate` stays put, so the stationary distribution is the
        target restricted to the others. The search is given up past `max_states`: by default
        2,000,000 with a truncation, and 2,000 without.
        """
        kept, beyond = self._search(start, truncate, max_states)
        wider = self._restricted([*kept, *beyond]).chain(arithmetic=arithmetic)
        return Chain.from_function(
            MatrixRows(wider),
            kept[0],
            truncate=truncate,
            order=order,
            arithmetic=wider.arithmetic,
            max_states=len(kept),
        )

    def acceptance_rate(self, *, start: object = None, truncate: Predicate | None = None) -> Number:
        """The rate of the truncated kernel, for which a move that is turned back is a rejection."""
        kept, _ = self._search(start, truncate, None)
        return self._restricted(kept).acceptance_rate()


@overload
def metropolis_hastings(
    target: Callable[[Any], Number], proposal: object, *, acceptance: str = ..., log: bool = ...
) -> CountableMetropolisHastings: ...


@overload
def metropolis_hastings(
    target: HasProbabilities | Vector, proposal: object, *, acceptance: str = ..., log: bool = ...
) -> FiniteKernel: ...


def metropolis_hastings(
    target: TargetLike | Callable[[Any], Number],
    proposal: object,
    *,
    acceptance: str = "metropolis",
    log: bool = False,
) -> Kernel:
    """The Metropolis–Hastings sampler for a discrete target and any proposal.

    With `r` the Hastings ratio, it accepts with probability `min(1, r)`, or by `"barker"` with
    `r / (1 + r)`.

    Parameters
    ----------
    target
        A `Target`, a dict or vector of weights, or on a countable space a function that gives the
        weight of any state, and zero off the support.
    proposal
        A function from `x` to `{y: weight}` or to a list of equally likely `y`; or on a finite
        target a chain-like. A bare matrix follows `target.states`, and a `Chain` is matched by
        name. Each row is normalised before anything is rejected, and symmetry is never assumed.
        A move off the support is rejected.
    acceptance
        `"metropolis"` or `"barker"`.
    log
        The weights are logarithms, and −∞ off the support.

    Returns
    -------
    Kernel
        On a countable space, its matrix is `chain(start=, truncate=)`.

    Examples
    --------
    >>> kernel = metropolis_hastings([1, 2, 3], lambda x: [x - 1, x + 1])
    >>> print(*kernel.chain().matrix[1])
    1/4 1/4 1/2
    >>> poisson = lambda k: 3**k / math.factorial(k) if k >= 0 else 0
    >>> kernel = metropolis_hastings(poisson, lambda k: [k - 1, k + 1])
    >>> round(chains.expectation(kernel.chain(start=0, truncate=lambda k: k < 40), lambda k: k), 9)
    3.0

    References
    ----------
    Hastings, "Monte Carlo sampling methods using Markov chains and their applications", 1970.
    """
    log = options.flag(log, "log")
    if callable(target):
        if not callable(proposal) or hasattr(proposal, "chain"):
            raise InvalidArgumentError(
                "A weight function has no list of states, so the proposal must be a function too. "
                "For a finite space, pass Target(weights, states)."
            )
        countable = CountableTarget(target, log)
        return CountableMetropolisHastings(countable, as_proposal(countable, proposal), acceptance)
    if log and isinstance(target, Target):
        raise InvalidArgumentError("A Target knows whether it has log weights. Leave out log=True.")
    finite = Target(cast(Vector, target), log=True) if log else kernel_target(target)
    return MetropolisHastings(finite, as_proposal(finite, proposal), acceptance)


def independence(
    target: TargetLike, proposal: TargetLike, *, acceptance: str = "metropolis"
) -> FiniteKernel:
    """The independence sampler: Metropolis–Hastings that proposes from one fixed distribution.

    Parameters
    ----------
    target
        A `Target`, or a dict or vector of weights.
    proposal
        The weights of that distribution.
    acceptance
        `"metropolis"` or `"barker"`, as for `metropolis_hastings`.

    Returns
    -------
    FiniteKernel

    Examples
    --------
    >>> print(*independence([1, 2, 3], [2, 1, 1]).chain().matrix[2])
    1/12 1/6 3/4

    References
    ----------
    Tierney, "Markov chains for exploring posterior distributions", 1994.
    """
    target = kernel_target(target)
    return MetropolisHastings(target, FixedProposal(target, law_on(target, proposal)), acceptance)


def neighbourhood(
    target: TargetLike,
    neighbours: Callable[[Any], Iterable[Any]],
    *,
    acceptance: str = "metropolis",
) -> FiniteKernel:
    """Metropolis–Hastings that proposes from the target restricted to a neighbourhood.

    Parameters
    ----------
    target
        A `Target`, or a dict or vector of weights.
    neighbours
        `neighbours(x)` lists the states that may be proposed from `x`.
    acceptance
        `"metropolis"` or `"barker"`, as for `metropolis_hastings`.

    Returns
    -------
    FiniteKernel

    Examples
    --------
    >>> print(*neighbourhood([1, 2, 3], lambda x: [x - 1, x, x + 1]).chain().matrix[0])
    2/3 1/3 0
    """
    target = kernel_target(target)
    return MetropolisHastings(target, NeighbourProposal(target, neighbours), acceptance)


def informed(
    target: TargetLike, neighbours: Callable[[Any], Iterable[Any]], balance: str = "sqrt"
) -> FiniteKernel:
    """Metropolis–Hastings with a locally informed proposal.

    From `x` it proposes a neighbour `y` in proportion to `g(π(y) / π(x))`, and then corrects.

    Parameters
    ----------
    target
        A `Target`, or a dict or vector of weights.
    neighbours
        A function from a state to a list of states. Those off the support are passed over.
    balance
        The function `g(t)`: `"sqrt"` for `√t`, `"barker"` for `t / (1 + t)`, `"min"` for
        `min(1, t)`.

    Returns
    -------
    FiniteKernel
        A reversible kernel. With `"sqrt"`, exact weights give a float matrix unless all their
        ratios are squares.

    References
    ----------
    Zanella, "Informed proposals for local MCMC in discrete spaces", JASA 115 (2020).

    Examples
    --------
    >>> print(*informed([1, 4, 9], lambda x: [x - 1, x + 1]).chain().matrix[1])
    1/4 0 3/4
    """
    target = kernel_target(target)
    return MetropolisHastings(target, InformedProposal(target, neighbours, balance), "metropolis")
