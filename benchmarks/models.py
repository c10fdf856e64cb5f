"""Published models beside Storm and deeptime. Reading is not timed; the solve starts afresh."""

import json
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import chains
from benchmarks.harness import Result, Timing, agree, race

FILES = Path(__file__).resolve().parents[2] / "shared" / "files"
MODELS = ("crowds5_5.tra", "leader4_8.tra", "brp-16-2.drn", "herman7.drn")
PEER_SECONDS = 60

Case = dict[str, Any]
Solve = Callable[[], float]


def _read(case: Case) -> tuple[Any, list[int]]:
    chain = chains.read(FILES / case["file"], arithmetic="float")
    return chain.matrix, sorted(map(chain.index, chain.labels[case["label"]]))


def _ours(case: Case) -> Solve:
    matrix, goal = _read(case)
    return lambda: getattr(chains, case["call"])(matrix, goal)[case["start"]]


def _storm(case: Case) -> Solve:
    import stormpy

    path = FILES / case["file"]
    if path.suffix == ".drn":
        model = stormpy.build_model_from_drn(str(path))
    else:
        model = stormpy.build_model_from_explicit(str(path), str(path.with_suffix(".lab")))
    operator = "P" if case["call"] == "hitting_probability" else "T"
    (formula,) = stormpy.parse_properties(f'{operator}=? [F "{case["label"]}"]')
    return lambda: stormpy.model_checking(model, formula).get_value(case["start"])


def _deeptime(case: Case) -> Solve:
    from deeptime.markov.tools import analysis
    from scipy import sparse

    matrix, goal = _read(case)
    matrix = sparse.csr_matrix(matrix)
    if case["call"] == "hitting_time":
        return lambda: analysis.mfpt(matrix, goal)[case["start"]]
    # It must be told which states never reach the goal.
    lost = np.flatnonzero(chains.hitting_probability(matrix, goal) == 0)
    return lambda: analysis.committor(matrix, lost, goal)[case["start"]]


def _timed(prepare: Callable[[Case], Solve], case: Case) -> Timing:
    return race(prepare(case), repeats=25 if prepare is not _deeptime else 3)[0]


def _beside(name: str, prepare: Callable[[Case], Solve], case: Case, ours: Timing) -> Result:
    def shown(timing: Timing) -> str:
        return f"{timing.seconds:.2g} s, off by {abs(timing.answer / case['expect'] - 1):.0e}"

    work = f"`{case['file']}`, {case['states']:,} states, `{case['call']}`: time over {name}"
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            peer = pool.apply_async(_timed, (prepare, case)).get(PEER_SECONDS)
        except multiprocessing.TimeoutError:
            return Result(work, 0, f"{shown(ours)}; {name} took over {PEER_SECONDS} s")
    goal = 1.5 if name == "Storm" and case["file"].endswith(".tra") else None
    detail = f"{shown(ours)}; against {shown(peer)}"
    return Result(work, ours.seconds / peer.seconds, detail, at_most=goal)


def results() -> Iterator[Result]:
    if not FILES.is_dir():
        print("Skipped: ../shared/files is not beside the checkout.", file=sys.stderr)
        return
    for case in json.loads((FILES / "expected.json").read_text(encoding="utf-8")):
        if case["file"] in MODELS:
            ours = _timed(_ours, case)
            agree(ours.answer, case["expect"], case["rtol"])
            yield _beside("Storm", _storm, case, ours)
            yield _beside("deeptime", _deeptime, case, ours)
