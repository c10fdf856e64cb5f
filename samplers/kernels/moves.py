"""Kernels given directly by their moves, with nothing corrected."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Target
from chains._support.display import brief
from chains.extend import Arithmetic, Storage, accuracy, scalars
from chains.typing import State, TargetLike
from samplers.kernels.arguments import kernel_target
from samplers.kernels.base import FiniteKernel
from samplers.kernels.proposals import Proposal

Choose = Callable[[Sequence[Any]], Any]


def _not_one(x: State, total: Any) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"successors({brief(x)}) sums to {scalars.show(total)}, not 1. If the rest is the chance "
        "of staying put, include the state itself."
    )


class _Successors(Proposal):
    def row(self, x: State) -> Mapping[Any, Any]:
        row = self._function(x)
        if not isinstance(row, Mapping) or not row:
            raise InvalidArgumentError(
                f"successors({brief(x)}) gave {brief(row)}; it must give a dict from next state "
                "to probability."
            )
        return row

    def log_row(self, x: State) -> dict[State, float]:
        logs = super().log_row(x)
        if abs((total := sum(map(math.exp, logs.values()))) - 1) > accuracy.ROW_SLACK:
            raise _not_one(x, total)
        return logs


class Moves(FiniteKernel):
    def __init__(self, target: Target, successors: Callable[[Any], Mapping[Any, Any]]) -> None:
        self.target, self._successors = target, _Successors(target, successors, "successors")

    def step(self, x: State, rng: np.random.Generator) -> Any:
        return self._successors.law_from(x).draw(rng)

    @property
    def own_arithmetic(self) -> Arithmetic:
        return self._successors.arithmetic

    @property
    def keeps_target(self) -> bool:
        return False

    def build(self, arithmetic: Arithmetic) -> Storage:
        listing, support, own = self._successors.listing, self.target.support, self.own_arithmetic
        totals = own.sum_by(listing.weights, listing.rows, support.size)
        sums_to_one = own.close(totals, 1, accuracy.ROW_SLACK)
        if not sums_to_one.all():
            k = int(sums_to_one.argmin())
            raise _not_one(support[k], own.finish(totals)[k])
        for k, stray in listing.strays.items():
            if own.nonzero(listing.weights[[k]])[0]:
                raise InvalidArgumentError(
                    f"The move {brief(support[listing.rows[k]])} → {brief(stray)} leaves the "
                    "target's support. To have such moves rejected, use metropolis_hastings()."
                )
        return self.stored(arithmetic, *self._successors.probabilities(arithmetic))


def from_moves(target: TargetLike, successors: Callable[[Any], Mapping[Any, Any]]) -> FiniteKernel:
    """Your own kernel, from a function that gives its transition probabilities.

    Nothing is corrected or assumed.

    Parameters
    ----------
    target
        A `Target`, or a dict or vector of weights.
    successors
        `successors(x)` is `{y: probability}`.

    Returns
    -------
    FiniteKernel

    Examples
    --------
    >>> turn = from_moves([1, 1, 1], lambda x: {(x + 1) % 3: 1})
    >>> turn(0), chains.period(turn)
    (1, 3)
    """
    if not callable(successors):
        raise InvalidArgumentError("successors must be a function from a state to a dict.")
    return Moves(kernel_target(target), successors)


class _Enumerated:
    """The law of `move(x, choose)`, by running it once for every sequence of choices."""

    def __init__(self, move: Callable[[Any, Choose], State]) -> None:
        self._move = move

    def _follow(self, x: State, choices: list[int]) -> tuple[State, list[int]]:
        widths: list[int] = []

        def choose(options: Sequence[Any]) -> Any:
            widths.append(len(options))
            return options[choices[len(widths) - 1] if len(widths) <= len(choices) else 0]

        return self._move(x, choose), widths

    def __call__(self, x: State) -> dict[State, Fraction]:
        law: dict[State, Fraction] = defaultdict(Fraction)
        pending: list[list[int]] = [[]]
        while pending:
            choices = pending.pop()
            y, widths = self._follow(x, choices)
            law[y] += Fraction(1, math.prod(widths))
            for depth in range(len(choices), len(widths)):
                prefix = choices + [0] * (depth - len(choices))
                pending += [[*prefix, k] for k in range(1, widths[depth])]
        return law


class UniformChoices(Moves):
    """The kernel `move(x, choose)`, where `choose` picks uniformly from a sequence."""

    def __init__(self, target: Target, move: Callable[[Any, Choose], State]) -> None:
        super().__init__(target, _Enumerated(move))
        self._move = move

    def step(self, x: State, rng: np.random.Generator) -> State:
        return self._move(x, lambda options: options[int(rng.random() * len(options))])
