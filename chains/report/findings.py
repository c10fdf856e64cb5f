"""The analyses that make up a report. One that has no answer gives its reason instead."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

import chains
from chains.errors import NotUniqueError, PrecisionError, TooLargeError
from chains.typing import Array, Number, State

# Past this size, the analyses whose cost is many matrix products are run only when asked for.
QUICK_STATES = 2_000


@dataclass
class Findings:
    """A field is `None` when `unavailable` says why."""

    chain: chains.Chain
    notes: list[str]
    classes: list[chains.CommunicatingClass]
    period: int
    cycle: list[State] | None
    stationary: Array | None = None
    spectral_gap: Number | None = None
    relaxation_time: Number | None = None
    mixing_time: int | float | None = None
    indicator_variances: Array | None = None
    unavailable: dict[str, str] = field(default_factory=dict)

    @property
    def closed(self) -> list[chains.CommunicatingClass]:
        return [found for found in self.classes if found.closed]


def _indicator_variances(chain: chains.Chain) -> Array:
    """With several closed classes, each state's variance in a run that is in its own class."""
    storage = chain.storage
    variances = storage.arithmetic.zeros(len(chain))
    for members in storage.partition.closed_members:
        if len(members) > 1:
            part = storage if len(members) == len(chain) else storage.restricted(members)
            variances[members] = chains.indicator_variances(chains.Chain.from_storage(part, None))
    return variances


def gather(chain: chains.Chain, notes: list[str], everything: bool = False) -> Findings:
    findings = Findings(
        chain, notes, chains.classes(chain), chains.period(chain), chains.irreversible_cycle(chain)
    )
    largest = max(len(found.states) for found in findings.classes)
    analyses: dict[str, tuple[Callable[[chains.Chain], Any], int]] = {
        "stationary": (chains.stationary_distributions, 0),
        "spectral_gap": (chains.spectral_gap, largest),
        "relaxation_time": (chains.relaxation_time, largest),
        "mixing_time": (chains.mixing_time, len(chain) * (len(findings.closed) == 1)),
        "indicator_variances": (
            _indicator_variances,
            max(len(c.states) for c in findings.closed) // 2,
        ),
    }
    for name, (analysis, size) in analyses.items():
        if size > QUICK_STATES and not everything:
            findings.unavailable[name] = (
                "It is slow on a chain this large; pass --all to compute it."
            )
            continue
        try:
            setattr(findings, name, analysis(chain))
        except (
            NotUniqueError,
            PrecisionError,
            TooLargeError,
            chains.InvalidArgumentError,
        ) as error:
            findings.unavailable[name] = str(error)
    return findings


def jsonable(value: Any) -> Any:
    """Plain data for JSON. Exact numbers become strings like "1/3", and infinity "inf"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | chains.Product):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    plain = value is None or isinstance(value, bool | int | float | str)
    return value if plain and not isinstance(value, Fraction) else str(value)


def as_data(findings: Findings) -> dict[str, Any]:
    return {
        "states": findings.chain.states,
        "arithmetic": findings.chain.arithmetic,
        "irreducible": len(findings.classes) == 1,
        "period": findings.period,
        "classes": [vars(found) for found in findings.classes],
        "reversible": findings.cycle is None,
        "irreversible_cycle": findings.cycle,
        "stationary": findings.stationary,
        "spectral_gap": findings.spectral_gap,
        "relaxation_time": findings.relaxation_time,
        "mixing_time": findings.mixing_time,
        "indicator_variances": findings.indicator_variances,
        "unavailable": findings.unavailable,
        "notes": findings.notes,
    }
