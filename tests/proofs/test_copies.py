"""Objects whose attributes are tied to each other: views, bound methods and closures."""

import functools
import types
import weakref
from collections import OrderedDict

import numpy as np
import pytest

import proofs
from proofs.tracing.copying import Copier

W = [3.0, 1.0, 4.0]


def checked(step, start):
    return proofs.check_sampler(
        step, W, start=start, key=lambda s: int(s.x[0]), real_calls=200, max_paths=1000
    )


@pytest.mark.parametrize(("saved", "status"), [(np.copy, "pass"), (np.ravel, "fail")])
def test_a_backup_that_is_a_view_restores_nothing(saved, status):
    def step(s, rng):
        s.old[:] = s.x
        s.x[0] = rng.integers(3)
        if rng.random() >= W[s.x[0]] / W[s.old[0]]:
            s.x[:] = s.old

    x = np.zeros(1, int)
    assert checked(step, types.SimpleNamespace(x=x, old=saved(x))).status == status


@pytest.mark.parametrize("dtype", [float, object, "datetime64[s]"])
@pytest.mark.parametrize(
    "view",
    [
        lambda x: x[1:, ::-2],
        lambda x: x.T[1],
        lambda x: np.broadcast_to(x[0], (2, 4)),
        lambda x: np.lib.stride_tricks.sliding_window_view(x, 2, axis=1),
        lambda x: np.ma.masked_array(x, np.eye(3, 4)),
    ],
)
def test_a_view_follows_the_copy_of_its_array(view, dtype):
    x = np.asfortranarray(np.arange(12).reshape(3, 4).astype(dtype))
    before = x.copy()
    seen, made = Copier(Copier([view(x), x])())()
    five = np.timedelta64(5, "s") if made.dtype.kind == "M" else 5
    made += five
    assert seen.tolist() == view(before + five).tolist() and (x == before).all()
    assert seen.flags.writeable == view(x).flags.writeable


def test_views_of_buffers_and_mappings_follow_the_copy():
    raw, table = bytearray(4), OrderedDict(a=1)
    views = [memoryview(raw)[1:], np.frombuffer(raw, "u1"), table.values(), {}.keys()]
    raw_copy, table_copy, *views = Copier(Copier([raw, table, *views])())()
    raw_copy[1] = table_copy["a"] = 7
    assert list(map(list, views)) == [[7, 0, 0], [0, 7, 0, 0], [7], []] and not any(raw)


class Cached:
    def __init__(self, reader, is_stale=False):
        self.x, self.is_stale, cache, history = [0], is_stale, {"w": W[0]}, []
        self.read, self.write, self.record = reader(cache), cache.__setitem__, history.append
        self.steps, self.site = lambda: len(history), lambda: self.x[0]

    def step(self, rng):
        y = int(rng.integers(3))
        if (accepts := rng.random() < W[y] / self.read("w")) or self.is_stale:
            self.write("w", W[y])
        if accepts:
            self.x[0] = y
        self.record(self.site())


@pytest.mark.parametrize(
    "reader",
    [
        lambda cache: cache.get,
        lambda cache: lambda name: cache[name],
        lambda cache: lambda name, table=cache: table[name],
        lambda cache: functools.partial(cache.get),
        lambda cache: types.MappingProxyType(cache).get,
    ],
)
def test_methods_and_closures_are_bound_to_the_copy(reader):
    start = Cached(reader)
    assert checked(Cached.step, start).status == "pass"
    assert start.steps() == 0 and start.read("w") == W[0]


def test_a_stale_cache_that_only_methods_hold_is_found():
    assert checked(Cached.step, Cached(lambda cache: cache.get, is_stale=True)).status == "fail"


@pytest.mark.parametrize("part", [weakref.proxy, lambda s: [(x for x in s.x)]])
def test_what_cannot_be_copied_is_named(part):
    start = Cached(lambda cache: cache.get)
    start.awkward = part(start)
    verdict = checked(Cached.step, start)
    assert verdict.status == "inconclusive" and "because of awkward" in str(verdict)
    assert start.steps() == 0


def test_a_buffer_outside_the_object_is_not_told_to_give_a_key():
    buffer = []

    def step(s):
        buffer[:] = buffer or [0, 1, 2]
        s.x[0] = buffer.pop()

    text = str(checked(step, types.SimpleNamespace(x=[0])))
    assert "move that into the object" in text and "start=" not in text
