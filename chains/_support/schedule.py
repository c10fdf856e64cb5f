"""Which steps of a run are kept, in pieces short enough for Ctrl-C and a progress bar."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chains._support import options
from chains.errors import InvalidArgumentError
from chains.typing import Seed


class Piece(NamedTuple):
    """Take `skip` steps; then `count` times, take `stride` steps and keep the state."""

    skip: int
    stride: int
    count: int  # type: ignore[assignment]

    @property
    def steps(self) -> int:
        return self.skip + self.stride * self.count


@dataclass(frozen=True)
class Schedule:
    """Item `k` of each replica is `X[burn_in + k·thin]`."""

    n: int
    burn_in: int
    thin: int
    replicas: int | None

    @classmethod
    def checked(cls, n: Any, burn_in: Any, thin: Any, replicas: Any) -> "Schedule":
        return cls(
            options.whole(n, "n"),
            options.whole(burn_in, "burn_in"),
            options.whole(thin, "thin", 1),
            None if replicas is None else options.whole(replicas, "replicas", 1),
        )

    @property
    def steps(self) -> int:
        """Of one replica."""
        return self.burn_in + (self.n - 1) * self.thin if self.n else 0

    def pieces(self, most_steps: int, most_items: int) -> Iterator[tuple[int, Piece]]:
        """Each piece, with the index of the first item that it keeps."""
        done, owed = 0, self.burn_in
        while done < self.n:
            if owed > most_steps:
                yield done, Piece(most_steps, 0, 0)
                owed -= most_steps
                continue
            count = min(self.n - done, most_items, most_steps // self.thin)
            piece = Piece(0, self.thin, count) if done and count else Piece(owed, 0, 1)
            yield done, piece
            done, owed = done + piece.count, self.thin

    def generators(self, rng: Seed) -> list[np.random.Generator]:
        """An independent generator for each replica, whoever runs it."""
        source = generator(rng)
        if self.replicas is None:
            return [source]
        seeds = np.random.SeedSequence(source.integers(2**63, size=4).tolist())
        return list(map(np.random.default_rng, seeds.spawn(self.replicas)))


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidArgumentError(
            f"rng is {rng!r}; give a seed that is not negative, a NumPy Generator, or None."
        ) from None
