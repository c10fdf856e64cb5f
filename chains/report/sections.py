"""Findings in plain words and tables, ready for any medium."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

import chains
from chains._support.display import printable, text_table
from chains.coercion import scalars
from chains.report.findings import Findings
from chains.typing import Array, Number, State

SHOWN_ROWS, SHOWN_ENDS = 20, 6
# The titles of the sections that have a picture on the page.
ENDING, CLASSES = "Where it ends", "Classes"
STATIONARY, CONVERGENCE = "Stationary distribution", "Convergence"


@dataclass
class Section:
    """`table` starts with its header; `cut` says what it leaves out."""

    title: str
    sentences: list[str]
    table: list[list[str]] = field(default_factory=list)
    cut: str = ""

    def __str__(self) -> str:
        lines = [self.title, *(f"  {printable(sentence)}" for sentence in self.sentences)]
        lines += [text_table(self.table, "    ")] if self.table else []
        return "\n".join(lines + ([f"    {self.cut}"] if self.cut else []))


def number(value: Number, digits: int = 6) -> str:
    """A fraction is given whole, with its decimal beside it."""
    if not isinstance(value, Fraction):
        return scalars.show(value, digits)
    if abs(value.numerator) * value.denominator > 10**44:
        return f"≈ {scalars.rounded(value, 6)}"
    is_short = len(str(value)) <= 7 or value.denominator == 1
    return str(value) if is_short else f"{value} ≈ {scalars.rounded(value, 6)}"


def counted(count: int, noun: str) -> str:
    plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def _listing(states: Sequence[State], most: int = 8) -> str:
    rest = f", … ({len(states):,} states)" if len(states) > most else ""
    return ", ".join(map(str, states[:most])) + rest


def cut_note(shown: int, total: int, which: str = "") -> str:
    cut = f"… {total - shown:,} more rows are cut{which}. Pass --all or --json for all {total:,}."
    return cut if shown < total else ""


def end_name(states: Sequence[State]) -> str:
    """An absorbing state, or a closed class."""
    return str(states[0]) if len(states) == 1 else f"{{{_listing(states, 3)}}}"


def shown_starts(findings: Findings, most: int | None) -> list[int]:
    """Rows of the absorption table: the initial states, and then the others in order."""
    assert findings.absorption is not None
    transient, starts = findings.absorption.transient, set(findings.starts)
    return sorted(range(len(transient)), key=lambda row: transient[row] not in starts)[:most]


def shown_ends(chances: Array, most: int | None) -> list[int]:
    """Columns of the absorption table: all, or those that these rows are likeliest to end in."""
    if most is None or chances.shape[1] <= most:
        return list(range(chances.shape[1]))
    likeliest = np.argsort(-chances.sum(axis=0), kind="stable")
    return sorted(likeliest[:most].tolist())


def _ending(findings: Findings, most: int | None) -> Section:
    found, ends = findings.absorption, [end_name(each.states) for each in findings.closed]
    is_absorbing = all(len(each.states) == 1 for each in findings.closed)
    kind = "absorbing state" if is_absorbing else "closed class"
    where = f"the {kind}" if len(ends) == 1 else f"one of {counted(len(ends), kind)}:"
    listed = ", ".join(ends[:SHOWN_ENDS]) + (" and others" if len(ends) > SHOWN_ENDS else "")
    sentences = [f"Every run ends in {where} {listed}."]
    if found is None:
        return Section(ENDING, [*sentences, f"Not computed. {findings.unavailable['absorption']}"])
    rows, starts = shown_starts(findings, most), set(findings.starts)
    columns = shown_ends(found.probabilities[rows], None if most is None else SHOWN_ENDS)
    if len(ends) == 1:
        columns = []
        sentences.append("From each other state, this is the mean number of steps until then.")
    else:
        sentences.append(
            "From each other state: the chance of each end, and the mean number of steps."
        )
    if len(ends) > len(columns) > 0:
        sentences.append(
            f"Only the {len(columns)} likeliest ends are shown; --all or --json has all."
        )
    table = [["from", *(f"ends in {ends[k]}" for k in columns), "mean steps"]]
    for row in rows:
        state, values = found.transient[row], [*found.probabilities[row, columns], found.times[row]]
        table.append([f"{state} (start)" if state in starts else str(state), *map(number, values)])
    return Section(ENDING, sentences, table, cut_note(len(rows), len(found.transient)))


def _classes(findings: Findings, most: int | None) -> Section:
    closed, period = findings.closed, findings.period
    periodicity = "aperiodic" if period == 1 else f"periodic, with period {period}"
    if len(findings.classes) == 1:
        return Section(
            CLASSES, [f"Irreducible: every state reaches every other. It is {periodicity}."]
        )
    summary = (
        f"Reducible: {counted(len(closed), 'closed class')} and "
        f"{counted(findings.transient_count, 'transient state')}. It is {periodicity}."
    )
    shown = sorted(findings.classes, key=lambda found: not found.closed)[:most]
    rows = [
        [
            f"closed {k + 1}" if found.closed else "transient",
            str(found.period or "–"),
            f"{len(found.states):,}",
            _listing(found.states),
        ]
        for k, found in enumerate(shown)
    ]
    cut = cut_note(len(rows), len(findings.classes))
    return Section(CLASSES, [summary], [["class", "period", "size", "states"], *rows], cut)


def _stationary(findings: Findings, most: int | None) -> Section:
    laws, variances = findings.stationary, findings.indicator_variances
    if laws is None:
        return Section(STATIONARY, [f"Not computed. {findings.unavailable['stationary']}"])
    several, partition = len(laws) > 1, findings.chain.storage.partition
    masses, recurrent = laws.sum(axis=0), np.flatnonzero(partition.recurrent)
    sentences = ["π is the long-run share of time in each state."]
    if several:
        sentences = [
            "Each closed class has its own π; which one a run follows depends on its start."
        ]
    if len(recurrent) < len(masses):
        sentences.append("Transient states have no share, and are not listed.")
    if variances is None:
        sentences.append(f"Variances not computed. {findings.unavailable['indicator_variances']}")
    else:
        sentences.append("Over n steps, the share observed has a variance of about σ²/n.")
    shown = recurrent[np.argsort(partition.labels[recurrent], kind="stable")]
    if most is not None and len(shown) > most:
        shown = shown[np.argsort(-masses[shown], kind="stable")][:most]
    columns = {"state": list(map(str, findings.chain.select(shown)))}
    if several:
        ranks = np.cumsum(partition.closed)[partition.labels[shown]]
        columns["class"] = [f"closed {rank}" for rank in ranks]
    columns["π"] = list(map(number, masses[shown]))
    if variances is not None:
        columns["σ² of its indicator"] = list(map(number, variances[shown]))
    table = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    cut = cut_note(len(shown), len(recurrent), ", those of least mass")
    return Section(STATIONARY, sentences, table, cut)


def _reversibility(findings: Findings) -> Section:
    cycle, chain = findings.cycle, findings.chain
    if cycle is None:
        scope = "" if len(findings.classes) == 1 else " within each closed class"
        return Section("Reversibility", [f"Reversible: detailed balance holds{scope}."])

    def chance(path: list[State]) -> str:
        try:
            return number(chains.path_probability(chain, path))
        except chains.PrecisionError:
            return f"about 1e{chains.path_probability(chain, path, log=True) / math.log(10):.0f}"

    names = list(map(str, cycle if len(cycle) <= 12 else [*cycle[:8], "…", *cycle[-2:]]))
    sentence = (
        f"Not reversible: the cycle {' → '.join(names)} has probability {chance(cycle)}, "
        f"and its reverse {chance(cycle[::-1])}."
    )
    return Section("Reversibility", [sentence])


def _convergence(findings: Findings) -> Section:
    if findings.spectral_gap is None:
        gap = f"Spectral gap not computed. {findings.unavailable['spectral_gap']}"
    elif findings.spectral_gap == 0:
        gap = "Spectral gap 0."
    else:
        gap = (
            f"Spectral gap {number(findings.spectral_gap)}; "
            f"relaxation time {number(findings.relaxation_time)} steps."
        )
    if findings.mixing_time is None:
        mixing = f"Mixing time not computed. {findings.unavailable['mixing_time']}"
    elif findings.mixing_time == math.inf:
        reason = "the limit depends on the start"
        if len(findings.closed) == 1:
            reason = "the distribution keeps cycling, though averages converge"
        mixing = f"Mixing time infinite: {reason}."
    else:
        mixing = (
            f"Mixing time {counted(int(findings.mixing_time), 'step')}: from any start, the "
            "distribution is then within 1/4 of π in total variation."
        )
    return Section(CONVERGENCE, [gap, mixing])


def sections(findings: Findings, everything: bool = False) -> list[Section]:
    most = None if everything else SHOWN_ROWS
    notes = [Section("Notes on the file", findings.notes)] if findings.notes else []
    return [
        *notes,
        *([_ending(findings, most)] if findings.transient_count else []),
        _classes(findings, most),
        _stationary(findings, most),
        _reversibility(findings),
        _convergence(findings),
    ]


def headline(findings: Findings) -> str:
    return f"{counted(len(findings.chain), 'state')}, {findings.chain.arithmetic} arithmetic"
