"""Local times in the hour that comes twice when the clocks go back, which no sort can order.

A log names no time zone, so the sign of a change is a file in time order that steps back within an
hour that some zone repeated. A shuffled file gives no such sign.
"""

import functools
import re
import zoneinfo
from datetime import timedelta

import numpy as np

from chains.errors import FormatError
from chains.formats.logs.roles import Roles, to_ignore
from chains.formats.logs.table import Column
from chains.formats.logs.times import DAY, EPOCH, Reading, part_of
from chains.formats.notes import Doubt, argument
from chains.typing import Array, Indices

_HOUR = 3600
_SECONDS = {"year": 372 * DAY, "month": 31 * DAY, "day": DAY}
_SECONDS |= {"hour": _HOUR, "minute": 60, "second": 1}
_OFFSET = re.compile(r"[:T]\d\d[\d:.,]* ?([AP]M ?)?(Z|UTC|GMT|[+-]\d\d)", re.IGNORECASE)


def _local_seconds(columns: list[Column], readings: list[Reading]) -> Array | None:
    """Each record's time on the local clock; `None` for times with a zone, and for counters."""
    has_minutes = {"hour", "minute"} <= set(map(part_of, columns))
    seconds = np.zeros(len(columns[0]))
    for column, reading in zip(columns, readings, strict=True):
        if column.ranks is not None and column.ranks.dtype.kind == "M":
            keys = column.ranks.astype("datetime64[ms]").astype(np.int64) / 1000
        elif column.ranks is not None or _OFFSET.search(str(column.values[0])):
            return None
        elif reading.kind != "number":
            keys = reading.keys
        elif part_of(column) in _SECONDS and (has_minutes or readings[-1].kind == "clock"):
            keys = reading.keys.astype(float) * _SECONDS[part_of(column)]
        else:
            return None
        seconds += keys[column.codes]
    return seconds


@functools.cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return list(map(zoneinfo.ZoneInfo, zoneinfo.available_timezones()))


def _came_twice(hour: int, has_date: bool) -> bool:
    """Whether some zone repeated this hour since 1970. Without its date, whether one may have."""
    if not has_date or 3 < hour % 24 < 22:
        return 1 <= hour % 24 <= 3
    first = EPOCH + timedelta(hours=hour)
    second = first.replace(fold=1)
    return any(zone.utcoffset(first) > zone.utcoffset(second) for zone in _zones())  # type: ignore[operator]


def check(roles: Roles, readings: list[Reading], above: Indices, below: Indices) -> None:
    """In the file, record `below[k]` is the next of its sequence after record `above[k]`."""
    seconds = _local_seconds(roles["time"], readings)
    if seconds is None:
        return
    steps, earlier = seconds[below] - seconds[above], np.minimum(seconds[above], seconds[below])
    is_in_one_hour = (earlier % _HOUR + np.abs(steps) <= _HOUR) & (np.abs(steps) < _HOUR)
    rises, falls = (np.count_nonzero(found & ~is_in_one_hour) for found in (steps > 0, steps < 0))
    if min(rises, falls) > (rises + falls) / 4:
        return  # The file is in no order.
    back = np.flatnonzero(is_in_one_hour & (steps > 0 if falls > rises else steps < 0))
    hours = (earlier[back] // _HOUR).astype(int)
    has_date = readings[0].kind == "date" and readings[0].period is None
    repeated = back[np.isin(hours, [h for h in set(hours.tolist()) if _came_twice(h, has_date)])]
    if not len(repeated):
        return
    k = repeated[np.abs(steps[repeated]).argmax()]
    shown = [" ".join(str(column[r]) for column in roles["time"]) for r in (above[k], below[k])]
    in_file = "reverse the file and " if falls > rises else ""
    message = (
        f"Records {above[k] + 1} and {below[k] + 1}, at {shown[0]!r} and {shown[1]!r}, are out of "
        "order in an hour that may have come twice, when the clocks went back from daylight saving "
        "time. Sorting local times would mix the two hours. Give the times their UTC offset or "
        f"zone ('Z' for UTC), or name a column of record numbers with {argument('time')}. To keep "
        f"the order in which they were logged, {in_file}pass {to_ignore(roles['time'])}."
    )
    if abs(steps[k]) == np.abs(steps[back]).max():
        raise FormatError(message)
    roles.notes.append(Doubt(message))  # Records come later still at other hours.
