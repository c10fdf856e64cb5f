"""`explain`: choosing the worked solution."""

import chains
from chains._support import options
from chains.extend import arguments, as_chain, unify
from chains.typing import ChainLike, StateFunction, StateSet
from proofs.solutions.document import Solution
from proofs.solutions.notation import Notation

MAX_STATES = 20
TITLES = {
    "classes": "Communicating classes",
    "period": "The period",
    "stationary": "The stationary law",
    "reversibility": "Reversibility",
    "hitting_time": "Mean hitting times",
    "asymptotic_variance": "The asymptotic variance",
}


def explain(
    chain: ChainLike, topic: str, *, goal: StateSet | None = None, f: StateFunction | None = None
) -> Solution:
    """A worked solution with this chain's numbers, as `text`, `markdown` and `latex`.

    `topic` is `"classes"`, `"period"`, `"stationary"`, `"reversibility"`, `"hitting_time"` or
    `"asymptotic_variance"`. `goal` is by default the absorbing states, or else the last state. `f`
    is by default the indicator of the first recurrent state.

    >>> print(explain(gallery.two_state("1/4", "1/2"), "hitting_time", goal=1))
    Mean hitting times
    ...
        h(0) = 1 + 3/4·h(0)
    ...
        h(0) = 1 + 3/4·4 = 4
    """
    from proofs.solutions import equations, structure

    options.option(topic, "topic", TITLES)
    chain, solution = as_chain(chain), Solution(TITLES[topic])
    if len(chain) > MAX_STATES:
        raise chains.TooLargeError(
            f"A worked solution is written for up to {MAX_STATES} states, and this chain has "
            f"{len(chain):,}. Lump it, or use the analysis itself."
        )
    if chain.arithmetic == "symbolic":
        solution.say("The symbols are taken to be generic: no entry vanishes by coincidence.")
    if topic == "asymptotic_variance":
        given = {chain.states[chain.storage.partition.closed_members[0][0]]: 1} if f is None else f
        storage, (values,) = unify(chain, arguments.evaluate(given, chain.states))
        equations.asymptotic_variance(
            solution, Notation(chain.with_storage(storage), solution), values
        )
    elif topic == "hitting_time":
        wanted = (
            (set(chains.absorbing_states(chain)) or {chain.states[-1]}) if goal is None else goal
        )
        equations.hitting_time(solution, Notation(chain, solution), chain.mask(wanted, "goal"))
    else:
        write = {
            "classes": structure.classes,
            "period": structure.period,
            "reversibility": structure.reversibility,
            "stationary": equations.stationary,
        }[topic]
        write(solution, Notation(chain, solution))
    return solution
