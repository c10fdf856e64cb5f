"""What every kernel is, on any space: a step from one state to the next."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from chains import Target
from chains._support import options
from chains._support.schedule import generator
from chains.typing import Seed
from samplers.walkers import RepeatingWalker, StepWalker, Walker


class Kernel(ABC):
    """A transition kernel, one step of a Markov chain: `kernel(x, rng)` is the next state.

    Attributes
    ----------
    target
        The distribution that the kernel is meant to sample, or `None` if it does not know it.

    Examples
    --------
    >>> samplers.from_moves([1, 1], lambda x: {1 - x: 1})(0)
    1
    """

    target: Any

    @abstractmethod
    def step(self, x: Any, rng: np.random.Generator) -> Any:
        """Take one step.

        Parameters
        ----------
        x
            A state that `checked` has passed.
        rng
            A NumPy generator.

        Returns
        -------
        state
            The next state.
        """

    @abstractmethod
    def checked(self, x: Any) -> Any:
        """Check a start, and raise if the kernel cannot start from it.

        Parameters
        ----------
        x
            The start, as the user gave it.

        Returns
        -------
        state
            `x` in the form that `step` takes.
        """

    def walker(self, x: Any) -> Walker:
        """The walker that `run` drives.

        Parameters
        ----------
        x
            A start that `checked` has passed.

        Returns
        -------
        Walker
        """
        return StepWalker(self.step, x, getattr(self.target, "known_states", None))

    def __call__(self, x: Any, rng: Seed = None) -> Any:
        return self.step(self.checked(x), generator(rng))

    def __pow__(self, steps: int) -> Kernel:
        return Repeated(self, steps)

    def __getstate__(self) -> dict[str, Any]:
        """Without the attributes named `…_cache`, which are worked out again on demand."""
        return {
            name: value for name, value in vars(self).copy().items() if not name.endswith("_cache")
        }

    def __repr__(self) -> str:
        where = f"for {self.target!r}" if isinstance(self.target, Target) else "on real vectors"
        return f"<{type(self).__name__} kernel {where}>"


class Repeated(Kernel):
    """`kernel ** steps`."""

    def __init__(self, kernel: Kernel, steps: int) -> None:
        self._kernel, self._steps = kernel, options.whole(steps, "The power")
        self.target = kernel.target

    def checked(self, x: Any) -> Any:
        return self._kernel.checked(x)

    def step(self, x: Any, rng: np.random.Generator) -> Any:
        for _ in range(self._steps):
            x = self._kernel.step(x, rng)
        return x

    def walker(self, x: Any) -> Walker:
        if not self._steps:
            return super().walker(x)
        return RepeatingWalker(self._kernel.walker(x), self._steps)
