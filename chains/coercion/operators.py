"""Checking a `LinearOperator`, whose entries cannot be looked at."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from chains.accuracy import ROW_ROUNDING, ROW_SLACK, UNIT_ROW_ROUNDING
from chains.coercion.validation import Namer, checked_floats
from chains.errors import InvalidChainError
from chains.storage.base import Storage
from chains.storage.build import compact
from chains.storage.operator import LISTED_STATES, KnownProperties, OperatorStorage, columns_of
from chains.typing import Array

_PROBES = 3


class _Guarded(LinearOperator):
    """The user's products, on copies, with each row divided by its sum."""

    def __init__(self, given: LinearOperator, totals: Array | None) -> None:
        super().__init__(float, given.shape)
        self._given, self._totals = given, totals

    def _checked(self, found: Any, vector: Array) -> Array:
        if np.iscomplexobj(found):
            raise InvalidChainError("The operator's products are complex. Return their real part.")
        image = np.array(found, dtype=float).ravel()
        if not np.isfinite(image).all() and np.isfinite(vector).all():
            raise InvalidChainError("A product with the operator holds a NaN or an infinity.")
        if image.min() < 0 <= vector.min():
            if image.min() < -ROW_ROUNDING * max(vector.max(), image.max()):
                raise InvalidChainError(
                    f"The operator has a negative entry in row or column {image.argmin()}: it "
                    f"makes {image.min():.3g} of a vector with none. For a generator G, pass "
                    "I + G / rate."
                )
            np.maximum(image, 0, out=image)
        return image

    def _matvec(self, vector: Array) -> Array:
        image = self._checked(self._given.matvec(vector.flatten()), vector)
        return image if self._totals is None else image / self._totals

    def _rmatvec(self, law: Array) -> Array:
        law = law.flatten() if self._totals is None else law.ravel() / self._totals
        return self._checked(self._given.rmatvec(law.copy()), law)


def _row_sums(guarded: _Guarded, name: Namer, normalize: bool) -> Array:
    ones = np.ones(guarded.shape[0])
    totals: Array = guarded.matvec(ones)
    off = totals == 0 if normalize else np.abs(totals - 1) > ROW_SLACK
    if off.any():
        cure = "Pass normalize=True to divide each row by its sum."
        if np.abs(guarded.rmatvec(ones) - 1).max() <= ROW_SLACK:
            cure = "The columns do sum to 1: matvec must be P·v, so pass the transpose, op.T."
        elif normalize:
            cure = "Give every state a move."
        row = int(off.argmax())
        raise InvalidChainError(
            f"row {name(row)} of the operator sums to {totals[row]:.12g}, not 1 ({off.sum():,} of "
            f"{len(off):,} rows are off). {cure}"
        )
    return totals


def _require_transposes(guarded: _Guarded) -> None:
    law, vector = np.random.default_rng(0).standard_normal((2, guarded.shape[0]))
    there, back = law * guarded.matvec(vector), guarded.rmatvec(law) * vector
    if abs(there.sum() - back.sum()) > ROW_SLACK * (np.linalg.norm(there) + np.linalg.norm(back)):
        raise InvalidChainError(
            "The operator's rmatvec is not the transpose of its matvec. They must be μ·P and P·v "
            "for one and the same P, in double precision."
        )


def _has_noise(given: LinearOperator, guarded: _Guarded) -> bool:
    """Whether rounding leaves noise where an entry is zero, as a Fourier transform does."""
    size, noisy = given.shape[0], False
    for state in np.linspace(0, size - 1, _PROBES).astype(int):
        unit = np.eye(1, size, state)[0]
        guarded.matvec(unit)  # Refuses an entry that is negative by more than noise.
        noisy = noisy or bool(np.min(given.matvec(unit)) < 0)
    return noisy


def checked_operator(
    given: LinearOperator, name: Namer, normalize: bool, assume_irreducible: bool
) -> Storage:
    size, plain = given.shape[0], _Guarded(given, None)
    try:
        given.rmatvec(np.ones(size))
    except NotImplementedError:
        if size <= LISTED_STATES:
            return compact(checked_floats(columns_of(given), name, normalize, False))
        raise InvalidChainError(
            "The operator has no rmatvec. A matrix-free chain needs both products: matvec for "
            "P·v, and rmatvec for μ·P."
        ) from None
    if _has_noise(given, plain) and not assume_irreducible:
        raise InvalidChainError(
            "The operator's products hold rounding noise where an entry is zero, so a search "
            "cannot tell which moves exist. Pass assume_irreducible=True if the chain is."
        )
    totals = _row_sums(plain, name, normalize)
    _require_transposes(plain)
    guarded = plain if np.abs(totals - 1).max() < UNIT_ROW_ROUNDING else _Guarded(given, totals)
    return OperatorStorage(guarded, KnownProperties(irreducible=assume_irreducible))
