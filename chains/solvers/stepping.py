"""One step forwards or backwards, with its second opinion.

For any vectors, `(μP)·v = μ·(Pv)`. So a step of a law is held against one product of the matrix
with a fixed positive vector, and likewise a step of a function. That product is made once, by the
code in `checks`, and each step then costs only two more inner products.
"""

import numpy as np

from chains.accuracy import ROW_SLACK, TINY, UNDERFLOW_FLOOR
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.wide import Wide
from chains.solvers import checks
from chains.storage.base import Storage
from chains.typing import Array, Number, Numbers


def _probe(storage: Storage, flow: bool) -> tuple[Array, Array]:
    """A positive vector `v` of sum below one, and `Pv`, or with `flow`, `vP`."""

    def made() -> tuple[Array, Array]:
        equations = checks.equations(storage)
        probe = np.random.default_rng(0).uniform(0.5, 1, storage.size) / storage.size
        return probe, equations.moved(probe, flow=flow) + (1 - equations.leaving) * probe

    return storage.cache.once(("step probe", flow), made)


def _require_step(storage: Storage, before: Array, after: Array, is_law: bool) -> None:
    if not storage.arithmetic.rounding:
        return
    probe, image = _probe(storage, flow=not is_law)
    # A step rescales the rows that do not quite sum to one, and the probe's product does not.
    allowed = 4 * (ROW_SLACK + storage.tolerance) * (np.abs(before) @ (probe + image)) + TINY
    if not (np.abs(after @ probe - before @ image) <= allowed).all():
        raise checks.failure("a step of the chain")


def forward(storage: Storage, laws: Array) -> Array:
    """`μP`, for a vector or for the rows of a matrix."""
    later = storage.rmatvec(laws)
    _require_step(storage, laws, later, is_law=True)
    return later


def backward(storage: Storage, values: Array) -> Array:
    """`Pv`, for a vector."""
    earlier = storage.matvec(values)
    _require_step(storage, values, earlier, is_law=False)
    return earlier


def forward_beside(storage: Storage, laws: Numbers, limit: Numbers) -> Numbers:
    """`forward` for rows in working form, each mass keeping its digits relative to `limit`."""
    arithmetic = storage.arithmetic
    if not arithmetic.rounding or not (limit[arithmetic.nonzero(limit)] < UNDERFLOW_FLOOR).any():
        return arithmetic.lift(forward(storage, arithmetic.plain(laws)))
    storage.require_digits(limit)
    rows, columns, chances = storage.cache.once("stochastic", storage.stochastic_entries)
    laws, later = Wide.of(laws), Wide(np.zeros(laws.shape))
    for k in range(len(laws)):
        later[k] = (laws[k][rows] * chances).sum_by(columns, storage.size)
    _require_step(storage, laws.narrow(), later.narrow(), is_law=True)
    return later


def largest_shortfall(arithmetic: Arithmetic, ratios: Numbers) -> Number:
    """One less the least of these ratios in working form, of which others may overflow a float."""
    if arithmetic.rounding:
        return float(1 - arithmetic.floats(ratios).min())
    return arithmetic.largest(1 - ratios.reshape(-1))
