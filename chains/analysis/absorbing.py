"""Absorbing chains: where a run ends, with what chance, and how soon.

With the transient states first, `P = [[Q, R], [0, C]]`, and `N = (I − Q)⁻¹` counts the visits to
them. A closed class takes the part of an absorbing state, so every finite chain has this form.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from chains._support import memory
from chains._support.frozen import read_only
from chains.analysis.all_pairs import absorption_probabilities, transient_visits
from chains.chain import Chain, as_chain, reordered
from chains.coercion.selection import selected
from chains.labelled import Labelled
from chains.solvers.checks import require_same_chain
from chains.solvers.passage import accumulated
from chains.spaces import Listed
from chains.typing import Array, ChainLike, State


@dataclass(frozen=True, eq=False, repr=False)
class Absorption:
    """What `absorption` finds. Each array has a row for each transient state.

    Attributes
    ----------
    transient
        The transient states, in state order.
    closed
        The states of each closed class, in the order of `classes`.
    times
        The mean number of steps until a closed class is entered.
    probabilities
        The chance of ending in each closed class (column).
    visits
        `N = (I − Q)⁻¹`, the mean number of visits to each transient state (column), time 0
        included. It is a full matrix, and so is computed only when it is read.

    Examples
    --------
    >>> print(*chains.absorption(gallery.gamblers_ruin(4)).visits[0])
    3/2 1 1/2
    """

    transient: list[State]
    closed: list[tuple[State, ...]]
    times: Array
    probabilities: Array
    _chain: Chain = field(kw_only=True)

    @cached_property
    def visits(self) -> Array:
        count = len(self.transient)
        what = f"The visits among {count:,} transient states"
        memory.require(64 * count**2, what, "Use hitting_time() with a reward.")
        return read_only(transient_visits(self._chain.storage))

    def _table(self) -> Labelled:
        ends = [
            f"ends in {states[0]!r}" if len(states) == 1 else f"ends in the class of {states[0]!r}"
            for states in self.closed
        ]
        values = np.column_stack([self.probabilities, self.times])
        return Labelled(values, Listed(self.transient), Listed([*ends, "mean steps"]))

    def __repr__(self) -> str:
        return repr(self._table()) if self.transient else "No state is transient."

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def absorption(chain: ChainLike) -> Absorption:
    """Absorption probabilities, times to absorption and the fundamental matrix `N`.

    They say where the chain ends from each transient state, and how soon.

    Parameters
    ----------
    chain
        Any chain. A closed class counts as one place to end in.

    Returns
    -------
    Absorption
        With `transient`, `closed`, `visits`, `times` and `probabilities`. It prints as a table.

    Examples
    --------
    >>> absorption(gallery.gamblers_ruin(4))
        ends in 0   ends in 4   mean steps
    1   3/4         1/4         3
    2   1/2         1/2         4
    3   1/4         3/4         3

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, chapter 3.
    """
    chain = as_chain(chain)
    storage, arithmetic = chain.storage, chain.storage.arithmetic
    transient = np.flatnonzero(~storage.partition.recurrent)
    chances = absorption_probabilities(chain)[transient]
    times = accumulated(storage, transient, arithmetic.ones(len(chain)))[transient]
    return Absorption(
        chain.select(transient),
        [tuple(chain.select(members)) for members in storage.partition.closed_members],
        read_only(arithmetic.finish(times)),
        read_only(chances),
        _chain=chain,
    )


def canonical_form(chain: ChainLike) -> Chain:
    """The chain in canonical form: its transient states first, and then each closed class in turn.

    Parameters
    ----------
    chain
        Any chain whose entries can be listed.

    Returns
    -------
    Chain
        Its matrix is `[[Q, R], [0, C]]`, in the order that `absorption` uses. `C` is the identity
        if every closed class is one absorbing state. States keep their names and labels.

    Examples
    --------
    >>> canonical_form(gallery.gamblers_ruin(3))
    Chain of 4 states, exact
          1     2     0     3
      1   0     1/2   1/2   0
      2   1/2   0     0     1/2
      0   0     0     1     0
      3   0     0     0     1
    """
    chain = as_chain(chain)
    partition = chain.storage.partition
    order = np.concatenate([np.flatnonzero(~partition.recurrent), *partition.closed_members])
    space = selected(chain.states, order)
    form = Chain.from_storage(reordered(chain, space), space, dict(chain.labels))
    require_same_chain(chain.storage, form.storage, order)
    return form
