"""When conditional laws belong to one joint law, and what that law is."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np

import chains
from chains import Chain, InvalidArgumentError, Product, Target
from chains._support.display import brief
from chains._support.memory import require_listing
from chains.extend import accuracy, arguments, arithmetics, as_target, scalars
from chains.typing import Array, State, TargetLike
from proofs.checks.kernels import check_detailed_balance
from proofs.judges import wording
from proofs.typing import Conditional, ContinuousSpace, Expression, FiniteSpace
from proofs.verdict import Verdict, Witness, passed

# Where the sampler goes from a state at which some conditional is undefined.
_NOWHERE = "nowhere"


def check_positivity(target: TargetLike) -> Verdict:
    """Check the positivity condition: that the support is the product of the marginal supports.

    Then Gibbs is irreducible, and the conditionals determine the joint (Hammersley–Clifford).

    Parameters
    ----------
    target
        A target whose states are tuples of one length.

    Returns
    -------
    Verdict
        On a failure, `witness.state` is a combination that is missing.

    Examples
    --------
    >>> check_positivity({(0, 0): 1, (1, 1): 1}).witness.state
    (0, 1)

    References
    ----------
    Besag, "Spatial interaction and the statistical analysis of lattice systems", 1974.
    """
    support = as_target(target).support
    if not all(isinstance(x, tuple) for x in support) or len(set(map(len, support))) > 1:
        raise InvalidArgumentError("Positivity needs states that are tuples of one length.")
    whole = Product(dict.fromkeys(values) for values in zip(*support, strict=True))
    if whole.size == support.size:
        return passed("The support is the product of the marginal supports.")
    hole = next(x for x in whole if x not in support)
    summary = (
        f"Positivity fails: {brief(hole)} has weight zero, though each of its coordinates occurs "
        f"({whole.size - support.size:,} of {whole.size:,} combinations are missing)."
    )
    return Verdict("fail", summary, "positivity", Witness(state=hole))


def _random_scan(conditionals: Sequence[Conditional], given: FiniteSpace) -> tuple[Product, Chain]:
    """Gibbs with these conditionals. They are compatible just when it is reversible."""
    if not all(map(callable, conditionals)):
        raise InvalidArgumentError(
            f"conditionals is {brief(conditionals)}. On a finite space, give a function for each "
            "site, from a state to {value: probability}."
        )
    space = given if isinstance(given, Product) else Product(given)
    sites = len(space.domains)
    if len(conditionals) != sites:
        raise InvalidArgumentError(f"There are {len(conditionals)} conditionals for {sites} sites.")
    require_listing(space, 500 * sites, "The conditionals at each")
    rows: dict[Any, dict[Any, Any]] = {x: {} for x in space} | {_NOWHERE: {_NOWHERE: 1}}
    for i, conditional in enumerate(conditionals):
        given_the_rest: dict[State, Array] = {}
        for x in space:
            name, row, law = f"conditionals[{i}] at {brief(x)}", rows[x], conditional(x)
            if law is None or (isinstance(law, Collection) and not len(law)):
                row[_NOWHERE] = row.get(_NOWHERE, 0) + scalars.number(1) / sites
                continue
            chances = arguments.probabilities(law, space.domains[i], name)
            earlier = given_the_rest.setdefault(x[:i] + x[i + 1 :], chances)
            if not arithmetics.of(chances).close(chances, earlier, accuracy.CHECK_TOLERANCE).all():
                raise InvalidArgumentError(
                    f"{name} depends on site {i} itself, so it is no conditional law."
                )
            for value, chance in zip(space.domains[i], chances.tolist(), strict=True):
                y = (*x[:i], value, *x[i + 1 :])
                row[y] = row.get(y, 0) + chance / sites
    return space, Chain(rows)


def _verdict(chain: Chain) -> Verdict:
    if chain.storage.partition.closed.sum() == 1:  # Only `_NOWHERE` is closed.
        summary = (
            "The conditionals are incompatible: they lead only to states where one is undefined."
        )
        return Verdict("fail", summary, "compatible")
    success = passed("The conditionals are those of a joint law.")
    if chain.arithmetic == "symbolic" and chains.is_reversible(chain):
        return success
    verdict = check_detailed_balance(chain)
    if verdict.status != "fail":
        return success if verdict else verdict
    witness, opening = Witness(cycle=verdict.witness.cycle), "The"
    if point := verdict.witness.get("point"):
        witness["point"] = point
        opening = f"At {wording.assignments(point)}, the"
    summary = (
        f"{opening} conditionals are incompatible. They fix the ratio of the joint across each "
        f"change of one site, and around {wording.move(witness.cycle)} those ratios do not "
        "multiply to 1."
    )
    return Verdict("fail", summary, "compatible", witness)


def check_compatible(
    conditionals: Sequence[Conditional] | Sequence[Expression], space: FiniteSpace | ContinuousSpace
) -> Verdict:
    """Check that full conditional distributions are compatible: that some joint has them.

    Parameters
    ----------
    conditionals
        On a finite space, `conditionals[i](x)` is `{value: probability}` for site `i`, and may be
        empty where it is undefined. For densities, they are sympy expressions.
    space
        A `Product` or its domains. For densities, a dict from each variable to its interval.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> copy = lambda x: {x[1]: "3/4", 1 - x[1]: "1/4"}
    >>> check_compatible([copy, lambda x: {0: "1/2", 1: "1/2"}], [(0, 1), (0, 1)]).failed
    'compatible'

    References
    ----------
    Arnold and Press, "Compatible conditional distributions", 1989.
    """
    if not isinstance(conditionals, Collection) or not isinstance(space, Iterable):
        raise InvalidArgumentError(
            "Give a list with one conditional for each variable, and then the variables' domains."
        )
    variables = space if isinstance(space, Mapping) else ()
    if any(map(scalars.is_sympy, [*conditionals, *variables])):
        from proofs.symbolic.conditionals import compatible

        return compatible(conditionals, space)
    _, chain = _random_scan(cast(Sequence[Conditional], conditionals), cast(FiniteSpace, space))
    return _verdict(chain)


def joint_from_conditionals(conditionals: Sequence[Conditional], space: FiniteSpace) -> Target:
    """The one joint distribution that has the given full conditionals.

    Parameters
    ----------
    conditionals, space
        As for `check_compatible`, on a finite space.

    Returns
    -------
    Target
        The joint distribution. It is an error if there is none, or more than one.

    Examples
    --------
    >>> same = lambda other: {other: "3/4", 1 - other: "1/4"}
    >>> joint = joint_from_conditionals([lambda x: same(x[1]), lambda x: same(x[0])], [(0, 1)] * 2)
    >>> print(*joint.probabilities)
    3/8 1/8 1/8 3/8

    References
    ----------
    Besag, "Spatial interaction and the statistical analysis of lattice systems", 1974.
    """
    product, chain = _random_scan(conditionals, space)
    verdict = _verdict(chain)
    if not verdict:
        raise InvalidArgumentError(str(verdict))
    laws = chains.stationary_distributions(chain)[:-1, :-1]  # Without `_NOWHERE`.
    if len(laws) > 1:
        raise chains.NotUniqueError(
            f"The conditionals do not determine the joint: its support has {len(laws)} parts that "
            "no change of one site connects, and those can be weighted freely."
        )
    return Target(np.asarray(laws[0]), product)
