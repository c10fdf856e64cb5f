"""The ways in which a column of times can be read, each with one format for the whole column.

`datetime.fromisoformat` and `strptime` do the parsing. A cell is first split into its day and its
clock time, and each distinct part is parsed once, since `strptime` is slow.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from chains._support.display import brief
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.logs.table import Column, Layout
from chains.typing import Array

DAY = 86_400
EPOCH = datetime(1970, 1, 1)
# Parts of a time that may each have a column, from the largest, with the period of their numbers.
DATE_PARTS = {"year": None, "quarter": 4, "month": 12, "week": 53, "day": None}
CLOCK_PARTS = {"hour": 24, "time": None, "minute": 60, "second": 60}
PARTS = DATE_PARTS | CLOCK_PARTS
_CLOCK = re.compile(
    r"(?:(?<=\d)T|(?<=\d{4}):)?(?<!\d)(?P<minute>\d\d?:\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)? ?(?:Z|UTC|GMT)? ?(?P<offset>[+-]\d\d:?\d\d)?"
)
_WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
# Words beside a date that say nothing more: `Monday the 3rd of May`.
_FILLERS = {*_WEEKDAYS, "st", "nd", "rd", "th", "of", "the", "at"}
_DAY_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y"),
    *("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y", "%m %y"),
    *("%d %b", "%b %d", "%d %m", "%m %d", "%b"),
)
_QUARTER = re.compile(r"(?:Q([1-4])|([1-4])Q)[ '/-]*(?:FY)?(\d\d)", re.IGNORECASE)
_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH_POINT_YEAR = rf"(0?[1-9]|1[0-2])\.{_YEAR}"


class Reading(NamedTuple):
    """A number for each value, which grows with time: seconds, for most dates and clock times.

    `kind` is "date", "clock" or "number". `period` is set if the times come round again, as the
    clock does.
    """

    format: str
    keys: Array
    kind: str
    period: float | None = None

    @property
    def day_is_first(self) -> bool | None:
        """`None` unless both the day and the month are numbers that come before the year."""
        return {"%d %m": True, "%m %d": False}.get(self.format[:5])

    def comes_round(self, steps: Array) -> bool:
        """Whether these steps all go forward, for times that pass midnight, or the year's end."""
        if self.period is None or not (steps < 0).any():
            return False
        return bool((steps % self.period < self.period / 2).all())


def _all_match(pattern: str | re.Pattern[str], texts: Iterable[str]) -> bool:
    return all(map(re.compile(pattern).fullmatch, texts))


def _each(parse: Callable[[Any], float], values: Iterable[Any]) -> Array | None:
    """`None` unless every value can be parsed."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        keys = np.array(list(map(parse, values)))
        return keys if keys.dtype == object or np.isfinite(keys).all() else None
    return None


def _seconds(moment: datetime) -> float:
    return (moment - (EPOCH.replace(tzinfo=UTC) if moment.tzinfo else EPOCH)).total_seconds()


def _parsed(format: str, text: str) -> float:
    if not re.search("%[YyGcx]", format):
        format, text = f"{format} %Y", f"{text} 1972"  # A leap year, which has every day.
    return _seconds(datetime.strptime(text, format))


def _dates(format: str, keys: Array) -> Reading:
    """`strptime` puts the year 68 a century after 69. Here the longest gap ends the century."""
    if "%y" in format:
        century, ordered = 36_525 * DAY, np.sort(keys)
        last = ordered[np.diff(ordered, append=ordered[0] + century).argmax()]
        keys = np.where(keys > last, keys - century, keys)
    return Reading(format, keys, "date", None if re.search("%[YyGcx]", format) else 366 * DAY)


def _ranked(values: Sequence[Any]) -> Array:
    """Raises `TypeError` if the values cannot be compared."""
    places = {value: k for k, value in enumerate(sorted(values))}
    return np.array([places[value] for value in values])


def _clock_and_day(texts: Sequence[str]) -> tuple[Array, list[str]]:
    """The seconds since midnight in each text, and what is left of it. May raise `ValueError`."""

    @functools.cache
    def to_the_minute(minute: str, half: str | None, offset: str | None) -> float:
        text, format = (f"{minute} {half[0]}M", "%I:%M %p") if half else (minute, "%H:%M")
        return _parsed(f"{format} %z", f"{text} {offset or 'Z'}") - _parsed("%H", "0")

    seconds, days = [0.0] * len(texts), list(texts)
    for k, text in enumerate(texts):
        if match := _CLOCK.search(text):
            minute, second, half, offset = match.groups("")
            seconds[k] = to_the_minute(minute, half, offset) + float(second.replace(",", ".") or 0)
            days[k] = text[: match.start()] + " " + text[match.end() :]
    return np.array(seconds), days


def _plain_day(text: str) -> str:
    """The numbers and the month of a date, with one space between them."""
    parts = re.findall(r"\d+|[^\W\d_]+", text.lower())
    parts = [part if part.isdigit() else part[:3] for part in parts]
    return " ".join(part for part in parts if part not in _FILLERS)


def _has_shape(day: str, format: str) -> bool:
    """A quick test, since `strptime` compiles each format that it is given anew."""
    parts, fields = day.split(), format.split()
    return len(parts) == len(fields) and all(
        part.isalpha() == (field == "%b") and (len(part) == 4) == (field == "%Y")
        for part, field in zip(parts, fields, strict=True)
    )


def _calendar_readings(texts: Sequence[str]) -> Iterator[Reading]:
    try:
        clock, days = _clock_and_day(texts)
    except ValueError:
        return
    distinct, plain = list(dict.fromkeys(days)), functools.cache(_plain_day)
    if distinct == [" "]:
        yield Reading("%H:%M", clock, "clock", DAY)
    # With slashes or points a short year comes last. `Jan-24` is how spreadsheets write a month.
    unlikely = "%b %d" if "-" in distinct[0] else "%y %m %d"
    for format in (f for f in _DAY_FORMATS if f != unlikely and _has_shape(plain(distinct[0]), f)):
        if (starts := _each(functools.partial(_parsed, format), map(plain, distinct))) is not None:
            start_of = dict(zip(distinct, starts.tolist(), strict=True))
            yield _dates(format, np.array([start_of[day] for day in days]) + clock)


def _short_years(texts: Sequence[str]) -> list[Reading]:
    """Numbers such as 98, 99, 00, if they lie much closer together as years."""
    if not _all_match(r"[0-9]{2}", texts) or min(texts) > "09":
        return []
    years = np.array([datetime.strptime(text, "%y").year for text in texts])
    return [Reading("%y", years, "number")] if 2 * np.ptp(years) < np.ptp(years % 100) else []


def _label_readings(texts: Sequence[str]) -> Iterator[Reading]:
    """Weekdays, or labels that differ only in their numbers: `wave 2`, `Q4 2021`, `2019/20`."""
    if _all_match(_QUARTER, texts):
        texts = [_QUARTER.sub(r"\1\2 \3", text) for text in texts]
        keys = np.array([_parsed("%y", text[2:]) + 91 * DAY * int(text[0]) for text in texts])
        yield _dates("quarter %y", keys)
        return
    if _all_match(rf"(?i:{'|'.join(_WEEKDAYS)})(\w*day)?", texts):
        yield Reading("%a", np.array([_WEEKDAYS.index(t[:3].lower()) for t in texts]), "number", 7)
    pattern = re.sub(r"\d+", "0", texts[0].casefold())
    if any(len(text) > 100 or re.sub(r"\d+", "0", text.casefold()) != pattern for text in texts):
        return
    numbers = [tuple(map(int, re.findall(r"\d+", text))) for text in texts]
    if pattern.count("0") == 1:
        keys = np.array(numbers).ravel()
        yield Reading("label", keys, "number")
        yield from _short_years([re.sub(r"\D", "", text) for text in texts])
        if re.search(r"(-|lag\W?_?)0", pattern):  # As in `t-2`.
            yield Reading("countdown", -keys, "number")
    elif pattern.count("0") > 1 and all(1800 <= found[0] < 2200 for found in numbers):
        yield Reading("year first", _ranked(numbers), "date")
    elif pattern.count("0") == 2 and all(1800 <= found[1] < 2200 for found in numbers):
        yield Reading("year last", _ranked([found[::-1] for found in numbers]), "date")


def _number(text: str) -> float:
    if "_" in text:
        raise ValueError(text)
    return int(text) if text.isdigit() else float(text.replace(",", "."))


def _iso_readings(texts: Sequence[str]) -> list[Reading]:
    keys = _each(lambda text: _seconds(datetime.fromisoformat(text)), texts)
    return [] if keys is None else [Reading("ISO 8601", keys, "date")]


def _six_digit_dates(texts: Sequence[str]) -> list[Reading]:
    """Numbers such as `122023` or `311223`, which may have lost a leading zero."""
    if not _all_match(r"\d{5,6}", texts) or max(map(len, texts)) < 6:
        return []
    if _all_match(rf"{_YEAR}[01]\d", texts):
        return []  # A year and then a month are in order as numbers.
    if _all_match(rf"\d\d?{_YEAR}", texts):
        return list(_calendar_readings([f"{text[:-4]}/{text[-4:]}" for text in texts]))
    return list(_calendar_readings([f"{text[:-4]}/{text[-4:-2]}/{text[-2:]}" for text in texts]))


def _number_readings(texts: Sequence[str], keys: Array) -> list[Reading]:
    """Numbers, unless they spell dates: `11.2023`, `20240131` or `31012024`."""
    plain = Reading("number", keys, "number")
    if _all_match(_MONTH_POINT_YEAR, texts):
        return list(_calendar_readings(texts))
    if _all_match(rf"{_YEAR}\.\d\d?", texts):
        return [plain, *_calendar_readings(texts)]
    if _all_match(rf"{_YEAR}[01]\d[0-3]\d", texts):
        return _iso_readings(texts) or [plain._replace(kind="date")]
    if _all_match(rf"\d{{3,4}}{_YEAR}", texts):
        days = [f"{text[:-6]}/{text[-6:-4]}/{text[-4:]}" for text in texts]
        return list(_calendar_readings(days)) or [plain]
    with_comma = [text for text in texts if "," in text]
    if with_comma and _all_match(r"[1-9]\d{0,2},\d{3}", with_comma):
        whole = np.array([_number(text.replace(",", "")) for text in texts])
        return [plain, Reading("thousands", whole, "number")]
    return [plain, *_short_years(texts), *_six_digit_dates(texts)]


def _text_readings(texts: Sequence[str]) -> list[Reading]:
    if (keys := _each(_number, texts)) is not None:
        return _number_readings(texts, keys)
    return _iso_readings(texts) or list(_calendar_readings(texts)) or list(_label_readings(texts))


def _object_readings(values: Sequence[Any]) -> list[Reading]:
    if all(isinstance(value, int) for value in values):
        return _number_readings(list(map(str, values)), np.array(values))
    if all(isinstance(value, int | float) for value in values):
        # A frame has made floats of dates such as 10.2020, if that is what they are.
        if all(round(v, 4) == v and re.fullmatch(_MONTH_POINT_YEAR, f"{v:.4f}") for v in values):
            return _text_readings([f"{value:.4f}" for value in values])
        return [Reading("number", np.array(values), "number")]
    if all(isinstance(value, timedelta) for value in values):
        return [Reading("duration", np.array([v.total_seconds() for v in values]), "number")]
    values = [getattr(value, "start_time", value) for value in values]  # Of pandas' periods.
    if not all(isinstance(value, date | time) for value in values):
        with contextlib.suppress(TypeError):
            return [Reading("order", _ranked(values), "number")]
    return _text_readings(list(map(str, values)))


def _formatted(values: Sequence[Any], format: str) -> Reading:
    keys = []
    for value in values:
        try:
            keys.append(_number(str(value)) if format == "number" else _parsed(format, str(value)))
        except (ValueError, re.error):
            raise FormatError(
                f"The time {brief(value)} does not fit time_format={format!r}. Give a format of "
                "datetime.strptime, such as '%d/%m/%Y %H:%M', or 'number'."
            ) from None
    found = _dates(format, np.array(keys))
    return found._replace(kind="number" if format == "number" else "date", period=None)


def readings(values: Sequence[Any], layout: Layout | None = None) -> list[Reading]:
    """Every format that fits all the values, the likeliest first.

    >>> [reading.format for reading in readings(["01/02/2024", "03/04/2024 9:05"])]
    ['%d %m %Y', '%m %d %Y']
    """
    layout = layout or Layout()
    if not values:
        return []
    if layout.time_format and all(isinstance(value, str | int | float) for value in values):
        return [_formatted(values, layout.time_format)]
    is_text = all(isinstance(value, str) for value in values)
    if is_text and layout.decimal:
        plain = [numerals.ungrouped(value, layout.decimal) for value in values]
        if (keys := _each(_number, plain)) is not None:
            return [r for r in _number_readings(plain, keys) if r.format != "thousands"]
    found = _text_readings(values) if is_text else _object_readings(values)
    if layout.dayfirst is None or all(reading.day_is_first is None for reading in found):
        return found
    chosen = [reading for reading in found if reading.day_is_first == layout.dayfirst]
    if not chosen:
        raise FormatError(
            f"Some dates in the column of {brief(values[0])} cannot be read with "
            f"dayfirst={layout.dayfirst}. Leave it out, or mend the dates."
        )
    return chosen


def part_of(column: Column) -> str:
    """The heading, as it would stand in `PARTS`."""
    return " ".join(headings.words(column.name))


def readings_of(column: Column, layout: Layout | None = None) -> list[Reading]:
    if column.ranks is not None:
        kind = "date" if hasattr(column.values[0], "year") else "number"
        return [Reading("typed", column.ranks.astype(np.int64), kind)]
    found, period = readings(column.values, layout), PARTS.get(part_of(column))
    if period and found and found[0].kind == "number" and found[0].keys.max() <= period:
        return [found[0]._replace(period=period)]
    return found


def _likeliest(column: Column) -> list[Reading]:
    """The first reading of a sample of the values, if they have one."""
    sample = column.values[:: len(column.values) // 100 + 1]
    return readings(sample)[:1] if column.ranks is None else readings_of(column)


def kind_of(column: Column) -> str:
    """The kind of its `Reading`; empty if the values are no times."""
    return next((reading.kind for reading in _likeliest(column)), "")


def is_dated(column: Column) -> bool:
    """Whether the values alone show that they are times."""
    return kind_of(column) in ("date", "clock")


def has_years(column: Column) -> bool:
    return any(reading.kind == "date" and not reading.period for reading in _likeliest(column))
