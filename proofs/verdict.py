"""The result of a check."""

from dataclasses import dataclass, field
from typing import Any, Literal

from chains._support import display


class Witness(dict[str, Any]):
    """The evidence, as data. Each item is an attribute too.

    For traced code, `draws` are the draws that make `move`, and `replay()` calls the code once
    with just those draws, so that it can be stepped through in a debugger. With symbols, `point`
    gives the values at which the claim fails.

    >>> proofs.check_aperiodic([[0, 1], [1, 0]]).witness.period
    2
    """

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            known = ", ".join(self) or "nothing"
            raise AttributeError(f"This witness has no {name!r}; it has {known}.")
        return self[name]


@dataclass(frozen=True, repr=False)
class Verdict:
    """`status` is `"pass"`, `"fail"` or `"inconclusive"`, and only a pass is true.

    On a failure, `failed` names the claim that broke and `witness` holds the evidence.

    >>> verdict = proofs.check_aperiodic([[0, 1], [1, 0]])
    >>> bool(verdict), verdict.failed, verdict.witness.period
    (False, 'aperiodic', 2)
    """

    status: Literal["pass", "fail", "inconclusive"]
    summary: str
    failed: str | None = None
    witness: Witness = field(default_factory=Witness)
    table: list[list[str]] = field(default_factory=list)
    details: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.status == "pass"

    def __str__(self) -> str:
        prefix = "Inconclusive: " * (self.status == "inconclusive")
        table = [display.text_table(self.table)] if self.table else []
        return "\n".join([prefix + self.summary, *table, *self.details])

    def __repr__(self) -> str:
        return str(self) if self.status == "inconclusive" else f"{self.status.capitalize()}: {self}"

    def _repr_html_(self) -> str:
        def block(text: str) -> str:
            return "\n".join(map(display.html_text, text.split("\n")))

        rows = self.table or [["status", self.status], ["claim that failed", self.failed or "none"]]
        head = f"<p><strong>{self.status.capitalize()}:</strong> {block(self.summary)}</p>"
        details = f"<pre>{block(chr(10).join(self.details))}</pre>" if self.details else ""
        return head + display.html_table(rows) + details


def passed(summary: str, **witness: Any) -> Verdict:
    return Verdict("pass", summary, witness=Witness(witness))


def inconclusive(reason: str, **witness: Any) -> Verdict:
    return Verdict("inconclusive", reason, witness=Witness(witness))
