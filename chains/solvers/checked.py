"""A float solver whose every answer meets the second opinion of `checks`."""

from chains.arithmetic.base import Table
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.wide import Wide
from chains.solvers import checks
from chains.solvers.interface import Solver, Vectors
from chains.storage.base import Storage
from chains.typing import Indices, Numbers


class CheckedSolver(Solver):
    """Raises `InternalCheckError` in place of an answer that fails its equations."""

    def __init__(self, storage: Storage, inside: Indices, solver: Solver) -> None:
        self._equations, self._size = checks.equations(storage), storage.size
        self._inside, self._solver = inside, solver

    @property
    def relative_error(self) -> float:
        return self._solver.relative_error

    def _require(self, x: Wide, b: Wide, magnitude: Wide, flow: bool) -> None:
        values, reward = (FLOAT.padded(part, self._inside, self._size) for part in (x, b))
        scale = values if magnitude is x else FLOAT.padded(magnitude, self._inside, self._size)
        error = self.relative_error
        if not self._equations.hold(values, reward, scale, on=self._inside, flow=flow, error=error):
            raise checks.failure("the solution of a linear system")

    def _confirm(self, x: Wide, b: Wide, flow: bool = False) -> Wide:
        """Check the solution `x` for `b`. Gives the magnitude against which it was measured.

        Where `b` has both signs, `x` may cancel to nothing, so that is the solution for `|b|`.
        """
        is_signed, moduli = bool((b.mantissa < 0).any()), abs(b)
        if len(b.shape) == 2:
            weights = checks.combination(x)
            x, b = (x * weights).sum(axis=1), (b * weights).sum(axis=1)
            moduli = (moduli * weights).sum(axis=1) if is_signed else b
        magnitude = x
        if is_signed:
            solve = self._solver.left if flow else self._solver.right_as_stored
            magnitude = Wide.of(solve(moduli))
            self._require(magnitude, moduli, magnitude, flow)
        self._require(x, b, magnitude, flow)
        return magnitude

    def right(self, b: Numbers) -> Wide:
        given = Wide.of(b)
        x = Wide.of(self._solver.right(given))
        self._confirm(x, given)
        return x

    def left(self, b: Numbers) -> Wide:
        given = Wide.of(b)
        x = Wide.of(self._solver.left(given))
        self._confirm(x, given, flow=True)
        return x

    def right_error(self, magnitude: Numbers) -> Numbers:
        return self._solver.right_error(magnitude)

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        """Each form must also be the inner product of `u` with a checked solution for `v`."""
        forms = self._solver.forms(us, vs)
        for column, v in enumerate(vs):
            x = Wide.of(self._solver.right_as_stored(v))
            allowed = self._confirm(x, Wide.of(v)) * self._equations.tolerance
            for row, u in zip(forms, us, strict=True):
                if not abs(row[column] - (u * x).sum()) <= (abs(u) * allowed).sum():
                    raise checks.failure("the asymptotic variance")
        return forms

    def form_errors(
        self, us: Vectors, vs: Vectors, u_magnitudes: Vectors, v_magnitudes: Vectors
    ) -> Table:
        return self._solver.form_errors(us, vs, u_magnitudes, v_magnitudes)
