"""`explain`: choosing the worked solution, and reading its arguments."""

from collections.abc import Sequence

import chains
from chains._support import options
from chains._support.display import brief
from chains._support.simplest import rationalize
from chains.extend import arguments, as_chain, as_target, unify, unify_target
from chains.typing import Array, ChainLike, Mask, State, StateFunction, StateSet, TargetLike
from proofs.solutions import absorption, equilibrium, metropolis, passage
from proofs.solutions.document import Solution
from proofs.solutions.notation import DIGITS, Notation

MAX_STATES, MAX_POWER_STATES = 20, 8
TITLES = {
    "classes": "Communicating classes",
    "period": "The period",
    "stationary": "The stationary distribution",
    "reversibility": "Reversibility",
    "hitting_probability": "Hitting probabilities",
    "hitting_time": "Mean hitting times",
    "absorption": "Absorption",
    "power": "The powers of the matrix",
    "asymptotic_variance": "The asymptotic variance",
    "metropolis_hastings": "The Metropolis-Hastings chain",
}


def _begin(solution: Solution, chain: chains.Chain, letter: str = "P") -> Notation:
    """Show the matrix. Floats are worked as the simplest fractions, and written as decimals."""
    is_float = chain.arithmetic == "float"
    notation = Notation(chain.astype("exact"), DIGITS) if is_float else Notation(chain)
    notation.introduce(solution, letter)
    return notation


def _unrounded(values: Array) -> Array:
    """Floats as the simplest fractions."""
    return values if values.dtype == object else rationalize(values)


def _goal(chain: chains.Chain, goal: StateSet | None, default: Sequence[State]) -> Mask:
    return chain.mask(set(default or chain.states[-1:]) if goal is None else goal, "goal")


def _entry(chain: chains.Chain, entry: Sequence[State] | None) -> tuple[int, int]:
    if entry is None:
        return chain.index((chains.transient_states(chain) or chain.states)[0]), 0
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        raise chains.InvalidArgumentError(f"entry is {brief(entry)}; give a pair of states.")
    return chain.index(entry[0]), chain.index(entry[1])


def _variance(solution: Solution, chain: chains.Chain, f: StateFunction | None) -> None:
    given = {chain.states[chain.storage.partition.closed_members[0][0]]: 1} if f is None else f
    storage, (values,) = unify(chain, arguments.evaluate(given, chain.states))
    notation = _begin(solution, chain.with_storage(storage))
    equilibrium.asymptotic_variance(solution, notation, _unrounded(values))


def _metropolis(solution: Solution, proposal: ChainLike, given: TargetLike | None) -> None:
    if given is None:
        raise chains.InvalidArgumentError(
            "This topic needs the proposal and the target, as in "
            "explain(proposal, 'metropolis_hastings', target=weights)."
        )
    chain, target = as_chain(proposal), as_target(given)
    is_bare = not chain.is_named and not isinstance(proposal, chains.Chain)
    if is_bare and target.states.size == len(chain):
        chain = chains.Chain(chain, target.states)
    chain, weights = unify_target(chain, target)
    weights = _unrounded(chain.storage.arithmetic.finish(weights))
    metropolis.metropolis_hastings(solution, _begin(solution, chain, "Q"), weights)


def explain(
    chain: ChainLike,
    topic: str,
    *,
    goal: StateSet | None = None,
    f: StateFunction | None = None,
    avoid: StateSet | None = None,
    entry: Sequence[State] | None = None,
    target: TargetLike | None = None,
) -> Solution:
    """A worked solution with this chain's numbers, as `text`, `markdown` and `latex`.

    It has the matrix, the equations, the steps of the elimination, the answer and a check.

    Parameters
    ----------
    chain
        Up to 20 states, or 8 for `"power"`. For `"metropolis_hastings"`, it is the proposal.
    topic
        `"classes"`, `"period"`, `"stationary"`, `"reversibility"`, `"hitting_probability"`,
        `"hitting_time"`, `"absorption"`, `"power"`, `"asymptotic_variance"` or
        `"metropolis_hastings"`.
    goal, avoid
        Sets of states. By default a hitting time is to the absorbing states, and a hitting
        probability is of the last of them; if there are none, the goal is the last state.
    f
        By default, the indicator of the first recurrent state.
    entry
        The pair of states whose entry of `Pⁿ` is worked out in full. By default it is from the
        first transient state, or else the first state, to the first state.
    target
        The weights for `"metropolis_hastings"`.

    Returns
    -------
    Solution

    Examples
    --------
    >>> print(explain(gallery.two_state("1/4", "1/2"), "hitting_time", goal=1))
    Mean hitting times
    ...
        h(0) = 1 + 3/4·h(0)
    ...
        h(0) = 1 + 3/4·4 = 4
    """
    from proofs.solutions import structure  # It loads networkx.

    options.option(topic, "topic", TITLES)
    for name, value, owner in (
        ("avoid", avoid, "hitting_probability"),
        ("entry", entry, "power"),
        ("target", target, "metropolis_hastings"),
    ):
        if value is not None and topic != owner:
            raise chains.InvalidArgumentError(f"{name}= is for the topic {owner!r}, not {topic!r}.")
    given, chain, solution = chain, as_chain(chain), Solution(TITLES[topic])
    most = MAX_POWER_STATES if topic == "power" else MAX_STATES
    if len(chain) > most:
        raise chains.TooLargeError(
            f"A worked solution is written for up to {most} states, and this chain has "
            f"{len(chain):,}. Lump it, or use the analysis itself."
        )
    match topic:
        case "classes":
            structure.classes(solution, _begin(solution, chain))
        case "period":
            structure.period(solution, _begin(solution, chain))
        case "reversibility":
            structure.reversibility(solution, chain)
        case "stationary":
            equilibrium.stationary(solution, _begin(solution, chain))
        case "hitting_probability":
            wanted = _goal(chain, goal, chains.absorbing_states(chain)[-1:])
            barred = chain.mask(set() if avoid is None else avoid, "avoid")
            passage.hitting_probability(solution, _begin(solution, chain), wanted, barred)
        case "hitting_time":
            wanted = _goal(chain, goal, chains.absorbing_states(chain))
            passage.hitting_time(solution, _begin(solution, chain), wanted)
        case "absorption":
            absorption.absorption(solution, _begin(solution, chain))
        case "power":
            from proofs.solutions import powers

            powers.power(solution, _begin(solution, chain), *_entry(chain, entry))
        case "asymptotic_variance":
            _variance(solution, chain, f)
        case "metropolis_hastings":
            _metropolis(solution, given, target)
    return solution
