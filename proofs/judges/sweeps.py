"""Which update of a systematic sweep is at fault.

A right sweep is not in detailed balance, so an unbalanced move says nothing about its bug. But if
each site is updated once, the traced law factorises: the chance of a site's new value, given the
start and the sites before it, is that site's own update. Averaged over starts from the target, each
update must leave the target's conditional law invariant. The first that does not is reported, since
every update before it hands on the target intact.

The order of the sites is read from the routes: in the order of their choices, the outcomes that
agree on the first sites come together.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chains.extend import FLOAT, accuracy
from chains.typing import Array, Indices, State
from proofs.forms import leaves, shown
from proofs.judges import wording
from proofs.judges.subject import Evidence, Subject
from proofs.tracing.narration import Draw, listing

# A sweep is taken apart only if its moves times its sites are at most this many.
_MAX_WORK = 5_000_000


class _Moves(NamedTuple):
    """Each traced move, by start and then by route. `codes` has a row of sites for each state."""

    tails: Indices
    heads: Indices
    chances: Array
    codes: Array
    law: Array
    # For each move but the first, the choice at which its route leaves the one before.
    forks: Indices


class _Update(NamedTuple):
    """One site's update, as a kernel. Each entry goes from the state `before` to `after`."""

    site: int
    before: Indices
    after: Indices
    chances: Array
    # For each traced move, its entry.
    entry: Indices
    # Whether its chances depend only on the state that it finds, and not on values overwritten.
    is_local: bool


def _positions(rows: Array, codes: Array) -> Indices:
    """Where each row is among `codes`; −1 if nowhere."""
    known = {row.tobytes(): k for k, row in enumerate(codes)}
    whole = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    return np.array([known.get(row, -1) for row in whole.tolist()])


def _fork(route: tuple[int, ...], other: tuple[int, ...]) -> int:
    """The position of the first choice in which they differ."""
    return next((k for k, (a, b) in enumerate(zip(route, other, strict=False)) if a != b), 0)


def _moves(subject: Subject, sites: list[dict[str, State]]) -> _Moves | None:
    assert subject.law is not None
    if sum(len(law.outcomes) for law in subject.laws) * len(sites[0]) > _MAX_WORK:
        return None
    numbers: dict[State, int] = {}
    codes = np.array([[numbers.setdefault(v, len(numbers)) for v in x.values()] for x in sites])
    found = [
        (i, subject.states.index(y), float(outcome.probability), outcome.route.choices)
        for i, law in enumerate(subject.laws)
        for y, outcome in sorted(law.outcomes.items(), key=lambda item: item[1].route.choices)
    ]
    *columns, routes = zip(*found, strict=True)
    tails, heads, chances = map(np.array, columns)
    forks = np.array(list(map(_fork, routes, routes[1:])))
    law = FLOAT.lift(subject.law).narrow()
    return _Moves(tails, heads, chances, codes, law, forks) if law.all() else None


def _order(moves: _Moves) -> Iterator[int]:
    """Next is the site whose values split each group of routes into unbroken blocks."""
    values, groups = moves.codes[moves.heads], moves.tails
    remaining = np.flatnonzero((values != moves.codes[moves.tails]).any(axis=0)).tolist()

    def split(site: int) -> Indices:
        return np.asarray(groups * (moves.codes.max() + 1) + values[:, site])

    def disorder(site: int) -> tuple[int, float]:
        """Among equals, the site that changes where the routes fork earliest."""
        is_edge, is_inside = np.diff(split(site)) != 0, np.diff(groups) == 0
        earliest = np.full(groups.max() + 1, moves.forks.max())
        np.minimum.at(earliest, groups[1:][is_inside], moves.forks[is_inside])
        delays = (moves.forks - earliest[groups[1:]])[is_edge & is_inside]
        return is_edge.sum() + 1 - len(np.unique(split(site))), delays.mean() if len(delays) else 0

    while remaining:
        site = min(remaining, key=disorder)
        remaining.remove(site)
        groups = np.unique(split(site), return_inverse=True)[1]
        yield site


def _updates(moves: _Moves) -> list[_Update]:
    """In their order. There are none if a state between two of them would be off the support."""
    updates = []
    tails, heads, chances, codes, law, _ = moves
    now, before, size = codes[tails], tails, np.int64(len(law))
    for site in _order(moves):
        now[:, site] = codes[heads, site]
        after = _positions(now, codes)
        if after.min() < 0:
            return []
        pairs, entry = np.unique(before * size + after, return_inverse=True)
        flows = np.bincount(entry, law[tails] * chances)
        mean = flows / np.bincount(pairs // size, flows)[pairs // size]
        own = _totals(tails * size + after, chances) / _totals(tails * size + before, chances)
        is_local = np.allclose(own, mean[entry], rtol=accuracy.SINGLE_CHECK_TOLERANCE, atol=0)
        updates.append(_Update(site, pairs // size, pairs % size, mean, entry, bool(is_local)))
        before = after
    return updates


def _totals(groups: Indices, values: Array) -> Array:
    """For each value, the sum of its group."""
    _, group = np.unique(groups, return_inverse=True)
    return np.asarray(np.bincount(group, values)[group])


def _imbalance(update: _Update, law: Array) -> Array:
    """For each state, how much the update changes its probability, as a share of it."""
    flows = law[update.before] * update.chances
    entering = np.bincount(update.after, flows, len(law))
    # A state at which the update never starts keeps its mass, for all that we know.
    entering += law * (np.bincount(update.before, minlength=len(law)) == 0)
    return np.asarray(np.abs(entering / law - 1))


def _is_a_sweep(
    subject: Subject, moves: _Moves, updates: list[_Update], is_off: list[bool]
) -> bool:
    """A block update, or a proposal of many sites that is accepted at once, only looks like one."""
    draws = max(len(each.route.choices) for law in subject.laws for each in law.outcomes.values())
    first = dict(zip(moves.heads[moves.tails == 0], moves.chances[moves.tails == 0], strict=True))
    ignores_start = np.allclose([first.get(j, 0) for j in moves.heads], moves.chances)
    changes_several = (moves.codes[moves.tails] != moves.codes[moves.heads]).sum(axis=1).max() > 1
    if not changes_several or draws < len(updates) or ignores_start or not any(is_off):
        return False
    return not is_off[0] or all(update.is_local for update in updates)


def _worst_entry(update: _Update, moves: _Moves) -> tuple[int, str]:
    """The entry that is most at fault, and the words for what its chance should be."""
    law, before, after, chances = moves.law, update.before, update.after, update.chances
    rest = np.delete(moves.codes, update.site, axis=1)
    group = np.unique(rest, axis=0, return_inverse=True)[1].ravel()
    conditional = (law / np.bincount(group, law)[group])[after]
    fits = np.isclose(chances, conditional, rtol=accuracy.SINGLE_CHECK_TOLERANCE, atol=0)
    entries = dict(zip(zip(before.tolist(), after.tolist(), strict=True), chances, strict=True))
    staying = np.array([entries.get((j, j), 0) for j in after.tolist()])
    # A Gibbs update gives a value the same chance, whatever value it replaces.
    if not update.is_local or np.allclose(chances, staying):
        k = int(np.where(fits, -1, chances - conditional).argmax())
        found, wanted = wording.numbers(float(chances[k]), float(conditional[k]))
        return k, f"{found}, but the target's conditional probability is {wanted}"
    back = np.array([entries.get((j, i), 0) for i, j in entries])
    excess = (law[before] * chances - law[after] * back) / (law[before] + law[after])
    k = int(np.where(_imbalance(update, law)[before] > 0, excess, -1).argmax())
    balanced = law[after[k]] * back[k] / law[before[k]]
    found, wanted = wording.numbers(float(chances[k]), float(balanced))
    return k, (
        f"{found}, but the way back has {back[k]:.4g}, which only {wanted} would balance. The "
        f"target's conditional probability is {conditional[k]:.4g}"
    )


def _deciding_draw(subject: Subject, moves: _Moves, update: _Update, move: int) -> int | None:
    """The position of the first choice at which another route leaves this one at this update."""
    law, states = subject.laws[moves.tails[move]], subject.states
    entry = update.entry[move]
    rivals = (moves.tails == moves.tails[move]) & (update.entry != entry)
    rivals &= update.before[update.entry] == update.before[entry]
    if not rivals.any():
        return None
    ours, theirs = (law.outcomes[states[moves.heads[k]]].route for k in (move, rivals.argmax()))
    return _fork(ours.choices, theirs.choices)


def faulty_update(subject: Subject) -> Evidence | None:
    """The first update that changes the target, if the step is a sweep over a tuple's sites."""
    sites = [leaves(x) for x in subject.states]
    names = list(sites[0])
    if (
        len(names) < 2
        or any(list(x) != names for x in sites)
        or subject.unexplored.max() > accuracy.CHECK_TOLERANCE
    ):
        return None
    moves = _moves(subject, sites)
    if moves is None or len(updates := _updates(moves)) < 2:
        return None
    error = max(subject.rtol, *(law.numerical_error for law in subject.laws))
    tolerance = accuracy.LAW_ERROR_FACTOR * error
    is_off = [bool(_imbalance(update, moves.law).max() > tolerance) for update in updates]
    if not _is_a_sweep(subject, moves, updates, is_off):
        return None

    faulty = list(itertools.compress(updates, is_off))
    update, name = faulty[0], names[faulty[0].site]
    k, chances = _worst_entry(update, moves)
    state, value = subject.states[update.before[k]], sites[update.after[k]][name]
    lines = [
        f"Read as a sweep, the first update at fault is that of x{name}.",
        f"At {shown(state)} it sets x{name} = {shown(value)} with probability {chances}.",
    ]
    if not update.is_local:
        lines.append(
            "That is an average: it also depends on values that the sweep has overwritten."
        )
    others = ", ".join(f"x{names[each.site]}" for each in faulty[1:])
    lines.append(f"Also at fault: {others}." if others else "Every other update is right.")

    move = int(np.where(update.entry == k, moves.law[moves.tails] * moves.chances, -1).argmax())
    x, y = subject.states[moves.tails[move]], subject.states[moves.heads[move]]
    witness = subject.evidence(x, y).witness
    choice = _deciding_draw(subject, moves, update, move)
    draws: list[Draw] = witness.draws
    marked = next((draw for draw in draws if choice in draw.branches), None)
    witness.update(site=_as_index(name), at=state, draw=marked)
    lines += [f"{wording.move((x, y))} passes there when", listing(draws, marked)]
    return Evidence(lines, witness)


def loops_over_updates(subject: Subject) -> bool:
    """Whether the longest route draws in several turns of a loop, with no draw to accept it all."""
    assert subject.tracer is not None
    routes = ((law.start, each.route) for law in subject.laws for each in law.outcomes.values())
    start, route = max(routes, key=lambda pair: len(pair[1].choices))
    turns = [draw.turn for draw in subject.tracer.draws(start, route)]
    return len(set(turns) - {""}) > 1 and bool(turns[-1])


def _as_index(name: str) -> int | tuple[int, ...]:
    """`[2]` as 2, and `[0][1]` as (0, 1)."""
    indices = tuple(map(int, name.strip("[]").split("][")))
    return indices[0] if len(indices) == 1 else indices
