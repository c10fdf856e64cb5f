"""Orbits of two-valued sites, with each state as the bits of a word and no list of all states.

A state's word is its position. A map of the sites is applied by looking up each third of the word
in a table. An orbit's representative is its least word, so a scan of the integers rejects most of
them at one of their first few images.
"""

from typing import NamedTuple

import numpy as np

from chains._support import compiling
from chains._support.progress import Progress
from chains.typing import Indices
from samplers.models.symmetries import Group

MOST_SITES = 32
# Words and orbits are handled this many at a time, between which Ctrl-C is heard.
_WORDS_AT_ONCE, _ORBITS_AT_ONCE = 2**22, 2**15
# A search for a representative starts from a table of this many leading bits.
_LEADING_BITS = 22


class Maps(NamedTuple):
    """`tables[k, bits, g]` is the image under site map `g` of the `k`-th third of a word."""

    tables: Indices
    width: int  # The bits in a third.
    site_images: Indices  # For each site and map, the image of the site's bit.
    complement: np.uint32  # Every site's bit if the flip is a symmetry, and otherwise none.

    @classmethod
    def of(cls, group: Group) -> "Maps":
        targets = np.array([symmetry.sites for symmetry in group.site_maps]).T
        sites = len(targets)
        site_images, width = 1 << (sites - 1 - targets), -(-sites // 3)
        bit_images = np.zeros((3 * width, targets.shape[1]), dtype=np.int64)
        bit_images[:sites] = site_images[::-1]
        bits = np.arange(2**width)[:, None] >> np.arange(width) & 1
        return cls(
            tables=(bits @ bit_images.reshape(3, width, -1)).astype(np.uint32, order="C"),
            width=width,
            site_images=site_images.astype(np.uint32, order="C"),
            complement=np.uint32(2**sites - 1 if group.value_maps else 0),
        )


@compiling.part
def _image(maps: Maps, word: int, g: int) -> int:
    tables, width, third = maps.tables, maps.width, (1 << maps.width) - 1
    low, middle, high = word & third, word >> width & third, word >> 2 * width
    return int(tables[0, low, g] | tables[1, middle, g] | tables[2, high, g])


def _scan(maps: Maps, first: int, last: int, found: Indices) -> int:
    """Put the words in this range that have no smaller image in `found`, and count them."""
    count = 0
    for word in range(first, last):
        for g in range(maps.tables.shape[2]):
            image = _image(maps, word, g)
            if min(image, image ^ int(maps.complement)) < word:
                break
        else:
            found[count] = word
            count += 1
    return count


def representatives(group: Group) -> Indices:
    """The least word of each orbit, in order."""
    maps = Maps.of(group)
    # With the flip, the least word of an orbit has a zero at its first site.
    words = 2 ** (len(maps.site_images) - bool(maps.complement))
    scan = compiling.for_work(_scan, 16 * words)
    found, parts = np.empty(min(words, _WORDS_AT_ONCE), dtype=np.int64), []
    with Progress("finding orbits", words, "state") as progress:
        for first in range(0, words, len(found)):
            parts.append(found[: scan(maps, first, first + len(found), found)].copy())
            progress.advance(len(found))
    return np.concatenate(parts)


class Flips(NamedTuple):
    """What flipping each site does to each orbit's representative, and each orbit's size."""

    orbits: Indices  # The orbit that the flip leads to.
    # Twice the number of neighbours that differ from the site, plus the site's bit.
    surroundings: Indices
    sizes: Indices


class _Lookup(NamedTuple):
    """The words whose leading bits are `k` are `words[starts[k] : starts[k + 1]]`."""

    words: Indices
    starts: Indices
    shift: int


@compiling.part
def _place(lookup: _Lookup, word: int) -> int:
    low, high = lookup.starts[word >> lookup.shift], lookup.starts[(word >> lookup.shift) + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if lookup.words[middle] < word:
            low = middle + 1
        else:
            high = middle
    return int(low)


def _fill(
    maps: Maps, lookup: _Lookup, neighbours: Indices, first: int, last: int, flips: Flips
) -> None:
    (sites, count), complement = maps.site_images.shape, maps.complement
    images = np.empty(count, dtype=np.uint32)
    for orbit in range(first, last):
        word, fixing = int(lookup.words[orbit]), 0
        for g in range(count):
            images[g] = _image(maps, word, g)
            fixing += int(images[g] == word) + int(images[g] ^ complement == word)
        # Without the flip, each map that fixes the word was counted twice.
        flips.sizes[orbit] = 2 * count // fixing
        for site in range(sites):
            least, moved = np.uint32(2**32 - 1), maps.site_images[site]
            for g in range(count):
                image = np.uint32(images[g] ^ moved[g])
                least = min(least, min(image, np.uint32(image ^ complement)))
            flips.orbits[orbit, site] = _place(lookup, int(least))
            bit = word >> (sites - 1 - site) & 1
            differing, code = (~word if bit else word) & int(neighbours[site]), bit
            while differing:
                differing &= differing - 1  # Clears the lowest bit.
                code += 2
            flips.surroundings[orbit, site] = code


def single_flips(group: Group, words: Indices, bonds: Indices) -> Flips:
    """The flips of the representatives `words`, on a model with these bonds."""
    maps = Maps.of(group)
    sites, count = maps.site_images.shape
    neighbours = np.zeros(sites, dtype=np.int64)
    np.bitwise_or.at(neighbours, bonds, 1 << (sites - 1 - bonds[:, ::-1]))
    shift = max(sites - _LEADING_BITS, 0)
    starts = np.searchsorted(words, np.arange(2 ** (sites - shift) + 1) << shift)
    lookup, shape = _Lookup(words, starts, shift), (len(words), sites)
    flips = Flips(np.empty(shape, np.uint32), np.empty(shape, np.uint8), np.empty(len(words), int))
    fill = compiling.for_work(_fill, 4 * len(words) * sites * count)
    with Progress("finding moves", len(words), "orbit") as progress:
        for first in range(0, len(words), _ORBITS_AT_ONCE):
            last = min(first + _ORBITS_AT_ONCE, len(words))
            fill(maps, lookup, neighbours, first, last, flips)
            progress.advance(last - first)
    return flips
