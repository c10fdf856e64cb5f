"""One dense exact solve by flint, which cannot be interrupted.

A long one is made in a child process that runs this file, so that Ctrl-C can end it. The file
imports nothing from the package, and so the child starts at once.
"""

import os
import pickle
import subprocess
import sys

from flint import fmpq, fmpq_mat

# Operations on bits that flint gets through in about a second.
_QUICK_WORK = 1e8


def _solved(size: int, matrix: list[fmpq], known: list[fmpq]) -> list[fmpq]:
    found = fmpq_mat(size, size, matrix).solve(fmpq_mat(size, len(known) // size, known))
    return list(found.entries())


def _bits(values: list[fmpq]) -> int:
    return int(max(value.height_bits() for value in values))


def solve(size: int, matrix: list[fmpq], known: list[fmpq]) -> list[fmpq]:
    """`A⁻¹ B` for a square `A` of this size. Each matrix is a list of its entries, row by row."""
    answer_bits = size * _bits(matrix) + _bits(known)
    if size * len(known) * answer_bits <= _QUICK_WORK:
        return _solved(size, matrix, known)
    child = subprocess.run(
        [sys.executable, "-P", __file__],
        input=pickle.dumps((size, matrix, known)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    if child.returncode:
        raise ChildProcessError(child.stderr.decode(errors="replace")[-200:].strip() or "killed")
    return list(pickle.loads(child.stdout))


if __name__ == "__main__":
    pickle.dump(_solved(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
