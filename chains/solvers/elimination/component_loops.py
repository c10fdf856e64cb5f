"""The loops that solve a first-step equation one strongly connected component at a time.

Tarjan's search closes each component after all that it leads to, so their values are known. Within
a component, every cycle passes through a *head*, the target of a back edge. Each state is expressed
through the heads, and the chain on the heads is eliminated as in `dense`. Nothing is subtracted.
"""

from typing import NamedTuple

import numpy as np

from chains._support import compiling
from chains.accuracy import UNDERFLOW_FLOOR
from chains.typing import Array, Indices, Mask

# No product of two numbers between this and its inverse can underflow or overflow.
_SAFE = UNDERFLOW_FLOOR**0.5


class Problem(NamedTuple):
    """A chain in compressed rows, which stops at `stop`. A step from a state earns its `reward`."""

    starts: Indices
    columns: Indices
    chances: Array
    stop: Mask
    reward: Array


class Components(NamedTuple):
    """A move leads to an earlier state of `order`, unless it is a back edge."""

    order: Indices
    places: Indices  # Of each state in `order`.
    bounds: Indices  # Cuts `order` into components.


class Solution(NamedTuple):
    """Given for the states that stop, and filled in for the others."""

    values: Array
    may_reach: Mask
    may_miss: Mask


def find_components(problem: Problem) -> Components:
    """Tarjan's search, with the states of each component in the order in which they finish."""
    starts, size = problem.starts, len(problem.stop)
    found, low, edge = np.full(size, -1), np.empty(size, np.int64), starts[:-1].copy()
    path, waiting = np.empty(size, np.int64), np.empty(size, np.int64)
    order, places = np.empty(size, np.int64), np.empty(size, np.int64)
    bounds = np.zeros(size + 1, np.int64)
    time = top = count = 0
    for root in range(size):
        path[0], depth = root, 0 if found[root] < 0 else -1
        while depth >= 0:
            state = path[depth]
            if found[state] < 0:
                found[state] = low[state] = time
                time += 1
            if edge[state] < starts[state + 1] and not problem.stop[state]:
                after = problem.columns[edge[state]]
                if found[after] < 0:  # The edge is looked at again when that search returns.
                    depth += 1
                    path[depth] = after
                else:
                    low[state] = min(low[state], low[after])
                    edge[state] += 1
                continue
            waiting[top], top, depth = state, top + 1, depth - 1
            if low[state] == found[state]:
                first, done = top - 1, bounds[count]
                while first and found[waiting[first - 1]] > found[state]:
                    first -= 1
                for member in waiting[first:top]:
                    order[done], places[member], low[member] = member, done, size
                    done += 1
                top, count = first, count + 1
                bounds[count] = done
    return Components(order, places, bounds[: count + 1])


@compiling.part
def _is_safe(values: Array) -> bool:
    is_safe = True
    for value in values:
        is_safe &= value == 0 or _SAFE < value < 1 / _SAFE
    return is_safe


@compiling.part
def _eliminate_heads(table: Array, rows: Indices, width: int) -> bool:
    """Solve for the heads, whose rows of `table` start at `rows`. Each value ends its row."""
    count = len(rows)
    for k in range(count):
        row, pivot = table[rows[k] : rows[k] + width], 0.0
        for j in range(k + 1, count + 1):
            pivot += row[j]
        if not (pivot and _is_safe(row)):
            return False
        for j in range(k + 1, width):
            row[j] /= pivot
        for later in rows[k + 1 :]:
            if not _is_safe(table[later + k : later + k + 1]):
                return False
            for j in range(k + 1, width):
                table[later + j] += table[later + k] * row[j]
    for k in range(count - 1, -1, -1):
        row = table[rows[k] : rows[k] + width]
        for j in range(k + 1, count):
            row[-1] += row[j] * table[rows[j] + width - 1]
        if not _is_safe(row):
            return False
    return True


def solve(
    problem: Problem, components: Components, solution: Solution, is_time: bool, most_heads: int
) -> bool:
    """Fill in `solution`, unless a component has too many heads or a number is out of range.

    With `is_time`, the values are mean totals: found where the goal cannot be missed, else zero.
    Without, they are chances: found where it may be both reached and missed, else 0 or 1.
    """
    starts, columns, chances, stop, reward = problem
    (order, places, bounds), (values, may_reach, may_miss) = components, solution
    # A state's row: its chance of meeting each head first, of leaving first, and what it gains.
    table = np.empty(4 * len(columns) + (most_heads + 2) ** 2 * 16)
    head_of, head_rows = np.full(len(stop), -1), np.empty(most_heads + 1, np.int64)
    if not (_is_safe(chances) and _is_safe(reward)):
        return False
    for component in range(len(bounds) - 1):
        first, last = bounds[component], bounds[component + 1]
        if stop[order[first]]:
            continue
        reaches, misses, heads = False, False, 0
        for place in range(first, last):
            for edge in range(starts[order[place]], starts[order[place] + 1]):
                after = columns[edge]
                if places[after] < first:
                    reaches, misses = reaches or may_reach[after], misses or may_miss[after]
                elif places[after] > place and head_of[after] < 0:
                    head_of[after], head_rows[min(heads, most_heads)] = heads, places[after] - first
                    heads += 1
        misses = misses or not reaches
        for place in range(first, last):
            may_reach[order[place]], may_miss[order[place]] = reaches, misses
            values[order[place]] = 0.0 if misses or is_time else 1.0
        needs_solving = not misses if is_time else reaches and misses
        if not needs_solving:
            continue
        width = heads + 2
        if heads > most_heads or (last - first) * width > len(table):
            return False
        for place in range(first, last):
            state, row = order[place], table[(place - first) * width : (place - first + 1) * width]
            for j in range(width):
                row[j] = 0.0
            row[-1], leaving = reward[state], 0.0
            for edge in range(starts[state], starts[state + 1]):
                after, chance = columns[edge], chances[edge]
                if after == state:
                    continue
                leaving += chance
                if places[after] < first:
                    row[-2] += chance
                    row[-1] += chance * values[after]
                elif head_of[after] >= 0:
                    row[head_of[after]] += chance
                else:
                    for j in range(width):
                        row[j] += chance * table[(places[after] - first) * width + j]
            for j in range(width):
                row[j] /= leaving
            if not _is_safe(row):
                return False
        for k in range(heads):
            head_rows[k] *= width
        if not _eliminate_heads(table, head_rows[:heads], width):
            return False
        for place in range(first, last):
            state, at = order[place], (place - first) * width
            values[state] = table[at + width - 1]
            if head_of[state] < 0:
                for k in range(heads):
                    values[state] += table[at + k] * table[head_rows[k] + width - 1]
    return _is_safe(values)
