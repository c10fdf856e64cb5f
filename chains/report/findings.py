"""The analyses that make up a report. One that has no answer gives its reason instead."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import chains
from chains.errors import InvalidArgumentError, NotUniqueError, PrecisionError, TooLargeError
from chains.typing import Array, Number, State

# Past this size, the analyses whose cost is many matrix products are run only when asked for.
QUICK_STATES = 2_000


@dataclass
class Findings:
    """What is known of one chain.

    An analysis is `None` if `unavailable` has a reason under its name. `absorption` is also `None`
    if no state is transient, and `cycle` if the chain is reversible.
    """

    chain: chains.Chain
    notes: list[str]
    classes: list[chains.CommunicatingClass]
    period: int
    cycle: list[State] | None
    absorption: chains.Absorption | None = None
    stationary: Array | None = None
    spectral_gap: Number | None = None
    relaxation_time: Number | None = None
    mixing_time: int | float | None = None
    indicator_variances: Array | None = None
    unavailable: dict[str, str] = field(default_factory=dict)

    @property
    def closed(self) -> list[chains.CommunicatingClass]:
        return [found for found in self.classes if found.closed]

    @property
    def transient_count(self) -> int:
        return len(self.chain) - sum(len(found.states) for found in self.closed)

    @property
    def starts(self) -> list[State]:
        """The states that a model file labels as initial."""
        return sorted(self.chain.labels.get("init", ()), key=self.chain.index)


class _Analysis(NamedTuple):
    """It costs about as much as a dense problem on `size` states, which `QUICK_STATES` limits."""

    compute: Callable[[chains.Chain], object]
    size: int


def _indicator_variances(chain: chains.Chain) -> Array:
    """With several closed classes, each state's variance in a run that is in its own class."""
    storage = chain.storage
    variances = storage.arithmetic.zeros(len(chain))
    for members in storage.partition.closed_members:
        if len(members) > 1:
            part = storage if len(members) == len(chain) else storage.restricted(members)
            variances[members] = chains.indicator_variances(chains.Chain.from_storage(part, None))
    return variances


def _analyses(findings: Findings) -> dict[str, _Analysis]:
    """By the field of `Findings` that each fills."""
    closed, transient = findings.closed, findings.transient_count
    largest = max(len(found.states) for found in findings.classes)
    largest_closed = max(len(found.states) for found in closed)
    analyses = {
        "stationary": _Analysis(chains.stationary_distributions, 0),
        "spectral_gap": _Analysis(chains.spectral_gap, largest),
        "relaxation_time": _Analysis(chains.relaxation_time, largest),
        # With several closed classes it is infinite, which takes no work to find.
        "mixing_time": _Analysis(
            chains.mixing_time, len(findings.chain) if len(closed) == 1 else 0
        ),
        "indicator_variances": _Analysis(_indicator_variances, largest_closed // 2),
    }
    if transient:
        analyses["absorption"] = _Analysis(chains.absorption, math.isqrt(transient * len(closed)))
    return analyses


def gather(chain: chains.Chain, notes: list[str], everything: bool = False) -> Findings:
    findings = Findings(
        chain, notes, chains.classes(chain), chains.period(chain), chains.irreversible_cycle(chain)
    )
    for name, analysis in _analyses(findings).items():
        if analysis.size > QUICK_STATES and not everything:
            findings.unavailable[name] = (
                "It is slow on a chain this large; pass --all to compute it."
            )
            continue
        try:
            setattr(findings, name, analysis.compute(chain))
        except (NotUniqueError, PrecisionError, TooLargeError, InvalidArgumentError) as error:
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
    return value if value is None or isinstance(value, int | float | str) else str(value)


def _absorption_data(found: chains.Absorption | None) -> dict[str, object] | None:
    if found is None:
        return None
    return {
        name: getattr(found, name) for name in ("transient", "closed", "probabilities", "times")
    }


def as_data(findings: Findings) -> dict[str, Any]:
    return {
        "states": findings.chain.states,
        "arithmetic": findings.chain.arithmetic,
        "irreducible": len(findings.classes) == 1,
        "period": findings.period,
        "classes": [vars(found) for found in findings.classes],
        "reversible": findings.cycle is None,
        "irreversible_cycle": findings.cycle,
        "absorption": _absorption_data(findings.absorption),
        "stationary": findings.stationary,
        "spectral_gap": findings.spectral_gap,
        "relaxation_time": findings.relaxation_time,
        "mixing_time": findings.mixing_time,
        "indicator_variances": findings.indicator_variances,
        "unavailable": findings.unavailable,
        "notes": findings.notes,
    }
