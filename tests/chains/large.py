"""Large sparse chains whose answers are known in closed form."""

import numpy as np
from scipy import sparse


def with_holding(rows, columns, chances):
    size = int(max(rows.max(), columns.max())) + 1
    moves = sparse.csr_array((chances, (rows, columns)), shape=(size, size))
    return sparse.csr_array(moves + sparse.diags_array(np.maximum(1 - moves.sum(axis=1), 0)))


def grid(side, moves):
    """A walk on a square: each `(down, across)` move has its chance, where there is room."""
    i, j = np.divmod(np.arange(side * side), side)
    parts = []
    for (a, b), chance in moves.items():
        fits = np.flatnonzero((i + a >= 0) & (i + a < side) & (j + b >= 0) & (j + b < side))
        parts.append((fits, fits + a * side + b, np.full(len(fits), chance)))
    return with_holding(*map(np.concatenate, zip(*parts, strict=True)))


def queue(size, up, down):
    low = np.arange(size - 1)
    return with_holding(np.r_[low, low + 1], np.r_[low + 1, low], np.repeat([up, down], size - 1))


def ring(size, onward, back):
    at = np.arange(size)
    ends = np.r_[at + 1, at - 1] % size
    return with_holding(np.r_[at, at], ends, np.repeat([onward, back], size))


def cube(ups, downs):
    """Independent bits, of which one is chosen at each step, and flipped with its own chances."""
    bits, at = len(ups), np.arange(2 ** len(ups))
    chances = [np.where(at >> k & 1, downs[k], ups[k]) / bits for k in range(bits)]
    ends = [at ^ 1 << k for k in range(bits)]
    return with_holding(np.tile(at, bits), np.concatenate(ends), np.concatenate(chances))


def bit_variance(up, down, bits):
    """σ² of one bit of the cube, which is a two-state chain."""
    a, b = up / bits, down / bits
    return a * b * (2 - a - b) / (a + b) ** 3


def expander(size, seed=0):
    """Four random permutations, so that the law is uniform though the chain is not reversible."""
    rng, at = np.random.default_rng(seed), np.arange(size)
    ends = np.concatenate([rng.permutation(size) for _ in range(4)])
    return sparse.csr_array((np.full(4 * size, 0.25), (np.tile(at, 4), ends)), shape=(size, size))


def circulant(size, jumps):
    """A walk on a ring with these jumps and chances, and `1 − λ` for each eigenvalue but one."""
    at = np.arange(size)
    ends = np.concatenate([(at + jump) % size for jump in jumps])
    chances = np.repeat(list(jumps.values()), size)
    matrix = sparse.csr_array((chances, (np.tile(at, len(jumps)), ends)), shape=(size, size))
    turns = {jump: (at[1:] * jump + size // 2) % size - size // 2 for jump in jumps}
    return matrix, -sum(p * np.expm1(2j * np.pi * turns[jump] / size) for jump, p in jumps.items())


def leaking_wells(count, size, leak):
    """Lazy stars whose hubs leak one way round, and `1 − λ` for the slow eigenvalues but one.

    For each root of unity `ω`, a hub and its leaves make a 2×2 block. With `s = leak·(1 − ω)`, its
    `δ = 1 − λ` solves `δ² − (1 + s) δ + s/2 = 0`.
    """
    hubs = np.arange(count) * size
    leaves = np.setdiff1d(np.arange(count * size), hubs)
    own = leaves // size * size
    chances = np.repeat([0.5, 0.5 / (size - 1), leak], [len(leaves), len(leaves), count])
    matrix = with_holding(np.r_[leaves, own, hubs], np.r_[own, leaves, np.roll(hubs, -1)], chances)
    s = leak * (1 - np.exp(2j * np.pi * np.arange(1, count) / count))
    return matrix, s / (1 + s + np.sqrt(1 + s * s))
