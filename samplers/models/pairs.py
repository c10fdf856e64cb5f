"""A factor model read as couplings and fields, as for the Ising and Potts models."""

from typing import NamedTuple

import numpy as np

from chains import InvalidArgumentError, Product
from chains.extend import arithmetics
from chains.typing import Array, Indices, TargetLike
from samplers.models.factors import FactorModel, Factors


class PairModel(NamedTuple):
    """The log weight is `Σ coupling·[the bond's ends are equal] + Σ fields[site, value]`."""

    space: Product
    bonds: Indices  # A row of two sites for each.
    couplings: Array
    fields: Array  # Zero for each site's first value.

    @property
    def has_field(self) -> bool:
        return bool((self.fields != 0).any())


def _not_pairs(what: str, reason: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{what} needs an Ising or Potts model, and {reason}. Use ising(), potts(), "
        "segmentation(), or a factor_model() with only fields and a coupling for equal pairs."
    )


def _split_pairs(group: Factors, what: str) -> tuple[Array, list[Factors]]:
    """The coupling in each table on two sites, and the fields that are left."""
    sites, tables = group
    values = tables.shape[1]
    if values == 2:  # Every such table is a coupling and two fields.
        a, b, c, d = tables.reshape(-1, 4).T
        gains = ((c - b) + (d - a)) / 2, ((b - c) + (d - a)) / 2
        fields = [
            Factors(sites[:, [end]], np.column_stack([0 * gain, gain]))
            for end, gain in enumerate(gains)
        ]
        return ((a - b) + (d - c)) / 2, fields
    equal, unequal = tables[:, :1, :1], tables[:, :1, 1:2]
    fits = (tables == np.where(np.eye(values, dtype=bool), equal, unequal)).all(axis=(1, 2))
    if not fits.all():
        scope = tuple(sites[fits.argmin()].tolist())
        raise _not_pairs(
            what, f"the factor on sites {scope} tells apart more than equal and unequal"
        )
    return (equal - unequal).ravel(), []


def pair_model(target: TargetLike, what: str) -> PairModel:
    """The target in this form, or the reason why `what` cannot take it."""
    if not isinstance(target, FactorModel):
        raise _not_pairs(what, "this target is known only by its weights")
    space = target.space
    if len(set(space.domains)) != 1 or space.shape[0] < 2:
        raise _not_pairs(what, "the sites must all have the same two or more values")
    arithmetic = arithmetics.named("symbolic" if target.is_symbolic else "float")
    bonds: list[Indices] = [np.zeros((0, 2), dtype=np.int64)]
    couplings, on_one_site = [arithmetic.zeros(0)], []
    for group in target.groups:
        count, arity = group.sites.shape
        if arity > 2:
            raise _not_pairs(what, f"a factor is on {arity} sites")
        if (group.tables == -np.inf).any():
            raise _not_pairs(what, "a factor forbids some values")
        if arity == 1:
            on_one_site.append(group)
        else:
            coupling, left = _split_pairs(group, what)
            bonds.append(group.sites)
            couplings.append(np.broadcast_to(coupling, count))
            on_one_site += left
    fields = arithmetic.zeros((len(space.shape), space.shape[0]))
    for sites, tables in on_one_site:
        if (gains := tables - tables[:, :1]).any():
            np.add.at(fields, sites[:, 0], gains)
    all_bonds, strengths = np.concatenate(bonds), np.concatenate(couplings)
    present = strengths != 0
    return PairModel(space, all_bonds[present], strengths[present], fields)
