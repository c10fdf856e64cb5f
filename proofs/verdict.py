"""The result of a check."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeAlias, TypeVar, cast

import numpy as np

from chains._support import display

Container = TypeVar("Container")
Method: TypeAlias = Literal["exact", "numerical", "statistical"]


class Witness(dict[str, Any]):
    """The evidence for a verdict, as a dict whose items are attributes too.

    Which items there are depends on the check.

    Attributes
    ----------
    draws
        For traced code, the draws that make `move`.
    replay
        For traced code, `replay()` calls it once with just those draws, so that it can be stepped
        through in a debugger.
    point
        With symbols, the values at which the claim fails.

    Examples
    --------
    >>> proofs.check_aperiodic([[0, 1], [1, 0]]).witness.period
    2
    """

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            known = ", ".join(self) or "nothing"
            raise AttributeError(f"This witness has no {name!r}; it has {known}.")
        return self[name]


def _copied(value: Any) -> Any:
    """With new containers at every depth. States, numbers and the user's exception are shared."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_copied, value))
    return value.copy() if isinstance(value, set | np.ndarray) else value


class _CopiedField(Generic[Container]):
    """A field of a dataclass that is copied on the way in and on the way out; empty by default."""

    def __init__(self, kind: Callable[[Any], Container]) -> None:
        self._kind = kind

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Container) -> None:
        vars(instance)[self._name] = _copied(value)

    def __get__(self, instance: object, owner: type | None = None) -> Container:
        if instance is None:  # `dataclass` asks for the default, which must be immutable.
            return cast(Container, ())
        return self._kind(_copied(vars(instance)[self._name]))


@dataclass(frozen=True, repr=False)
class Verdict:
    """The result of a check. Only a pass is true.

    A verdict cannot be changed: each read of `witness` gives a copy.

    Attributes
    ----------
    status
        `"pass"`, `"fail"` or `"inconclusive"`.
    summary
        The finding, in words.
    failed
        On a failure, the claim that broke.
    witness
        The evidence, as a `Witness`.
    table, details
        The rows and the lines that are printed under the summary.
    method
        How it was reached: `"exact"` from a matrix or by following every branch, `"numerical"` with
        thresholds found by search or integrals by quadrature, and `"statistical"` from counts of
        real calls.
    notes
        What was covered, and what could have been missed.

    Examples
    --------
    >>> verdict = proofs.check_aperiodic([[0, 1], [1, 0]])
    >>> bool(verdict), verdict.failed, verdict.witness.period
    (False, 'aperiodic', 2)
    """

    status: Literal["pass", "fail", "inconclusive"]
    summary: str
    failed: str | None = None
    witness: _CopiedField[Witness] = _CopiedField(Witness)
    table: _CopiedField[list[list[str]]] = _CopiedField(list)
    details: _CopiedField[list[str]] = _CopiedField(list)
    method: Method = "exact"
    notes: _CopiedField[list[str]] = _CopiedField(list)

    def __bool__(self) -> bool:
        return self.status == "pass"

    def __str__(self) -> str:
        prefix = "Inconclusive: " if self.status == "inconclusive" else ""
        table = [display.text_table(self.table)] if self.table else []
        return "\n".join([prefix + self.summary, *table, *self.details, *self.notes])

    def __repr__(self) -> str:
        return str(self) if self.status == "inconclusive" else f"{self.status.capitalize()}: {self}"

    def _repr_html_(self) -> str:
        def block(text: str) -> str:
            return "\n".join(map(display.html_text, text.split("\n")))

        rows = self.table or [["status", self.status], ["claim that failed", self.failed or "none"]]
        head = f"<p><strong>{self.status.capitalize()}:</strong> {block(self.summary)}</p>"
        details = block("\n".join(self.details + self.notes))
        return head + display.html_table(rows) + (f"<pre>{details}</pre>" if details else "")


def passed(summary: str, **witness: object) -> Verdict:
    return Verdict("pass", summary, witness=Witness(witness))


def inconclusive(reason: str, **witness: object) -> Verdict:
    return Verdict("inconclusive", reason, witness=Witness(witness))


def noted(verdict: Verdict, *notes: str, method: Method | None = None) -> Verdict:
    """The verdict with further notes, and with another method if one is given."""
    return replace(verdict, notes=[*verdict.notes, *notes], method=method or verdict.method)
