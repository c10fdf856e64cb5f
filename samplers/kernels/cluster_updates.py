"""The steps of the cluster kernels, in one loop that runs under numba or as plain Python.

A cluster is grown from a site. A bond is drawn only when it would add a new site of the same
value, which gives the clusters the same law as drawing every bond would.
"""

import math
from typing import NamedTuple

import numpy as np

from chains._support import compiling
from chains.extend import arithmetics
from chains.typing import Array, Indices, State
from samplers.kernels.acceptance import tie_tolerance
from samplers.models.pairs import PairModel
from samplers.walkers import DigitWalker


class Plan(NamedTuple):
    """Everything the loop reads. `starts` cuts the two arrays after it into a row for each site."""

    every_cluster: bool  # Swendsen–Wang, and otherwise Wolff.
    values: int
    starts: Indices
    neighbours: Indices
    closed: Array  # The chance that a bond with equal ends is closed: for each, or one for all.
    fields: Array  # With no rows, if there is no field.
    tie: float

    @classmethod
    def of(cls, model: PairModel, every_cluster: bool) -> "Plan":
        floats = arithmetics.of(model.fields).floats
        sites, values = model.fields.shape
        ends, fields = model.bonds.ravel(), floats(model.fields)
        order = np.argsort(ends, kind="stable")
        closed = np.exp(-floats(model.couplings)).repeat(2)[order]
        return cls(
            every_cluster=every_cluster,
            values=values,
            starts=np.append(0, np.cumsum(np.bincount(ends, minlength=sites))).astype(np.uint32),
            neighbours=model.bonds[:, ::-1].ravel()[order].astype(np.uint32),
            closed=closed[:1] if (closed == closed[:1]).all() else closed,
            fields=fields if model.has_field else fields[:0],
            tie=tie_tolerance(float(np.abs(fields).sum())),
        )


class _Work(NamedTuple):
    members: Indices  # The sites of the cluster, in the order found.
    logs: Array  # A log weight for each value.


@compiling.part
def _grow(
    plan: Plan, seed: int, digits: Indices, members: Indices, rng: np.random.Generator
) -> int:
    """Find the cluster of `seed`, and give its size. Its sites get the mark `plan.values`."""
    starts, neighbours, closed, mark = plan.starts, plan.neighbours, plan.closed, plan.values
    value, is_uniform = digits[seed], len(closed) == 1
    # The sites still to visit are a stack at the far end of `members`. Depth first stays in cache.
    size, top = 0, len(members) - 1
    members[top], digits[seed] = seed, mark
    while top < len(members):
        site = members[size] = members[top]
        size, top = size + 1, top + 1
        for bond in range(starts[site], starts[site + 1]):
            other, chance = neighbours[bond], closed[0] if is_uniform else closed[bond]
            if digits[other] == value and rng.random() >= chance:
                top -= 1
                members[top], digits[other] = other, mark
    return size


@compiling.part
def _wolff(plan: Plan, digits: Indices, members: Indices, rng: np.random.Generator) -> None:
    seed = int(rng.random() * len(digits))
    old, others = int(digits[seed]), plan.values - 1
    size = _grow(plan, seed, digits, members, rng)
    new = (old + 1 + (int(rng.random() * others) if others > 1 else 0)) % plan.values
    if len(plan.fields):
        gain = 0.0
        for k in range(size):
            gain += plan.fields[members[k], new] - plan.fields[members[k], old]
        if gain < -plan.tie and rng.random() >= math.exp(gain):
            new = old
    for k in range(size):
        digits[members[k]] = new


@compiling.part
def _value_by_field(fields: Array, work: _Work, size: int, rng: np.random.Generator) -> int:
    """A value for the cluster. Each in turn replaces the choice so far by its share of weight."""
    logs = work.logs
    logs[:] = 0.0
    for k in range(size):
        for value in range(len(logs)):
            logs[value] += fields[work.members[k], value]
    chosen, total = 0, logs[0]
    for value in range(1, len(logs)):
        odds = math.exp(-abs(logs[value] - total))
        # A small uniform gives the less likely outcome, whose chance so keeps its digits.
        if (rng.random() < odds / (1 + odds)) == (logs[value] < total):
            chosen = value
        total = max(total, logs[value]) + math.log1p(odds)
    return chosen


@compiling.part
def _swendsen_wang(
    plan: Plan, digits: Indices, redrawn: Indices, work: _Work, rng: np.random.Generator
) -> None:
    members = work.members
    for seed in range(len(digits)):
        if digits[seed] != plan.values:
            size = _grow(plan, seed, digits, members, rng)
            if len(plan.fields):
                new = _value_by_field(plan.fields, work, size, rng)
            else:
                new = int(rng.random() * plan.values)
            for k in range(size):
                redrawn[members[k]] = new
    for site in range(len(digits)):
        digits[site] = redrawn[site]


def _update(
    plan: Plan,
    digits: Indices,
    skip: int,
    stride: int,
    kept: Indices,
    work: _Work,
    rng: np.random.Generator,
) -> None:
    redrawn = np.empty_like(digits)
    for item in range(-1, len(kept)):  # The steps that are skipped come first, as item −1.
        for _ in range(skip if item < 0 else stride):
            if plan.every_cluster:
                _swendsen_wang(plan, digits, redrawn, work, rng)
            else:
                _wolff(plan, digits, work.members, rng)
        if item >= 0:
            for site in range(len(digits)):
                kept[item, site] = digits[site]


def walker(plan: Plan, model: PairModel, x: tuple[State, ...]) -> DigitWalker:
    work = _Work(np.empty(len(x), dtype=np.uint32), np.empty(plan.values))
    return DigitWalker(model.space, x, _update, plan, work, 2 * (len(x) + len(plan.neighbours)))
