"""Classes and periods without a graph: a product with an indicator is one step of a search."""

import math

import numpy as np

from chains._support.progress import Progress
from chains.errors import TooLargeError
from chains.storage import graphs
from chains.typing import Indices, Linear, Mask

_MOST_CLASSES = 32
_CURE = "Pass assume_irreducible=True if you know that it is, or give the chain as a sparse matrix."


def spread(step: Linear, roots: Mask, through: Mask) -> Indices:
    """How many steps inside `through` it takes to come to each state from `roots`, or −1."""
    depths = np.where(roots, 0, -1).astype(np.int32)
    front, waiting = roots, through & ~roots
    most = max(500, 4_000_000_000 // len(roots))
    with Progress("searching", None, "product") as progress:
        for depth in range(1, most):
            if not (waiting.any() and front.any()):
                return depths
            front = (step(front.astype(float)) > 0) & waiting
            depths[front], waiting = depth, waiting & ~front
            progress.advance()
    raise TooLargeError(f"A search by products has not ended after {most:,} of them. {_CURE}")


def partition(size: int, matvec: Linear, rmatvec: Linear) -> graphs.Partition:
    """A state's class is what it both reaches and is reached from."""
    labels = np.full(size, -1, dtype=np.int32)
    closed: list[bool | np.bool_] = []
    while (left := labels < 0).any():
        if len(closed) == _MOST_CLASSES:
            raise TooLargeError(
                f"This matrix-free chain has over {_MOST_CLASSES} classes, too many to find by "
                "products. Give it as a sparse matrix."
            )
        root = np.arange(size) == left.argmax()
        members = spread(matvec, root, spread(rmatvec, root, left) >= 0) >= 0
        labels[members] = len(closed)
        closed.append(members.all() or not (rmatvec(members.astype(float)) > 0)[~members].any())
    return graphs.Partition(labels, np.array(closed))


def period(rmatvec: Linear, members: Mask) -> int:
    """The gcd of the cycle lengths in a class."""
    depths, found = spread(rmatvec, np.arange(len(members)) == members.argmax(), members), 0
    for depth in range(int(depths.max()) + 1):
        entered = (rmatvec((depths == depth).astype(float)) > 0) & members
        found = math.gcd(found, *(depth + 1 - np.flatnonzero(np.bincount(depths[entered]))))
        if found == 1:
            break
    return found
