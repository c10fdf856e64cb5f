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
from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.logs.table import Layout
from chains.typing import Array

DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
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
)
_YEARLESS_FORMATS = ("%d %b", "%b %d", "%d %m", "%m %d", "%b")
_QUARTER = re.compile(r"(?:Q([1-4])|([1-4])Q)[ '/-]*(?:FY)?(\d\d)", re.IGNORECASE)
_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH_POINT_YEAR = re.compile(rf"(0?[1-9]|1[0-2])\.{_YEAR}")


class Reading(NamedTuple):
    """A number for each value, which grows with time.

    `kind` is "date", "clock" or "number". `period` is set if the times come round again, as the
    clock does.
    """

    format: str
    keys: Array
    kind: str
    period: float | None = None


def _each(parse: Callable[[Any], float], values: Iterable[Any]) -> Array | None:
    """`None` unless every value can be parsed."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        keys = np.array(list(map(parse, values)))
        return keys if keys.dtype == object or np.isfinite(keys).all() else None
    return None


def _seconds(moment: date) -> float:
    if not isinstance(moment, datetime):
        return (moment - _EPOCH.date()).total_seconds()
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)).total_seconds()


def _parsed(format: str, text: str) -> float:
    if not re.search("%[YyGcx]", format):
        format, text = f"{format} %Y", f"{text} 1972"  # A leap year, which has every day.
    return _seconds(datetime.strptime(text, format))


def _ranked(values: Sequence[Any]) -> Array:
    """Raises `TypeError` if the values cannot be compared."""
    places = {value: k for k, value in enumerate(sorted(values))}
    return np.array([places[value] for value in values])


def _clock_and_day(texts: Sequence[str]) -> tuple[Array, list[str]] | None:
    """The seconds since midnight in each text, and what is left of it."""

    @functools.cache
    def to_the_minute(minute: str, half: str | None, offset: str | None) -> float:
        text, format = minute, "%H:%M"
        if half:
            text, format = f"{minute} {half[0]}M", "%I:%M %p"
        return _parsed(f"{format} %z", f"{text} {offset or 'Z'}") - _parsed("%H", "0")

    seconds, days = [], []
    for text in texts:
        match = _CLOCK.search(text)
        if match is None:
            seconds.append(0.0)
            days.append(text)
            continue
        minute, second, half, offset = match.groups()
        try:
            whole_minutes = to_the_minute(minute, half, offset)
        except ValueError:
            return None
        seconds.append(whole_minutes + (float(second.replace(",", ".")) if second else 0))
        days.append(text[: match.start()] + " " + text[match.end() :])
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
    split = _clock_and_day(texts)
    if split is None:
        return
    clock, days = split
    distinct = list(dict.fromkeys(days))
    if distinct == [" "]:
        yield Reading("%H:%M", clock, "clock", DAY)
        return
    plain = functools.cache(_plain_day)
    # With slashes or points a short year comes last. `Jan-24` is how spreadsheets write a month.
    unlikely = "%b %d" if "-" in distinct[0] else "%y %m %d"
    for format in _DAY_FORMATS + _YEARLESS_FORMATS:
        if format == unlikely or not _has_shape(plain(distinct[0]), format):
            continue
        starts = _each(functools.partial(_parsed, format), map(plain, distinct))
        if starts is not None:
            start_of = dict(zip(distinct, starts.tolist(), strict=True))
            keys = np.array([start_of[day] for day in days]) + clock
            yield Reading(format, keys, "date", 366 * DAY if format in _YEARLESS_FORMATS else None)


def _short_years(texts: Sequence[str]) -> list[Reading]:
    """Numbers such as 98, 99, 00, if they lie much closer together as years."""
    if not all(re.fullmatch(r"[0-9]{2}", text) for text in texts) or min(texts) > "09":
        return []
    numbers = np.array(list(map(int, texts)))
    years = np.array([datetime.strptime(text, "%y").year for text in texts])
    return [Reading("%y", years, "number")] if 2 * np.ptp(years) < np.ptp(numbers) else []


def _label_readings(texts: Sequence[str]) -> Iterator[Reading]:
    """Labels that differ only in their numbers: `wave 2`, `2021Q4`, `Q4 2021`, `2019/20`."""
    if all(_QUARTER.fullmatch(text) for text in texts):
        texts = [_QUARTER.sub(r"\1\2 \3", text) for text in texts]
        keys = np.array([_parsed("%y", text[2:]) + 91 * DAY * int(text[0]) for text in texts])
        yield Reading("quarter", keys, "date")
        return
    weekdays = [text[:3].lower() for text in texts if len(text) == 3 or text.endswith("day")]
    if len(weekdays) == len(texts) and set(weekdays) <= set(_WEEKDAYS):
        yield Reading("%a", np.array(list(map(_WEEKDAYS.index, weekdays))), "number", 7)
        return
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


def _number_readings(texts: Sequence[str], keys: Array) -> list[Reading]:
    """Numbers, unless they spell dates: `11.2023`, or `31012024`."""
    plain = Reading("number", keys, "number")
    if all(_MONTH_POINT_YEAR.fullmatch(text) for text in texts):
        return list(_calendar_readings(texts))
    if all(re.fullmatch(rf"{_YEAR}\.\d\d?", text) for text in texts):
        return [plain, *_calendar_readings(texts)]
    if all(re.fullmatch(rf"{_YEAR}[01]\d[0-3]\d", text) for text in texts):
        return [plain._replace(kind="date")]
    if all(re.fullmatch(rf"\d{{3,4}}{_YEAR}", text) for text in texts):
        days = [f"{text[:-6]}/{text[-6:-4]}/{text[-4:]}" for text in texts]
        return list(_calendar_readings(days)) or [plain]
    with_comma = [text for text in texts if "," in text]
    if with_comma and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) for text in with_comma):
        whole = np.array([_number(text.replace(",", "")) for text in texts])
        return [plain, Reading("thousands", whole, "number")]
    return [plain, *_short_years(texts)]


def _text_readings(texts: Sequence[str]) -> list[Reading]:
    if (keys := _each(_number, texts)) is not None:
        return _number_readings(texts, keys)
    if (keys := _each(lambda text: _seconds(datetime.fromisoformat(text)), texts)) is not None:
        return [Reading("ISO 8601", keys, "date")]
    return list(_calendar_readings(texts)) or list(_label_readings(texts))


def _object_readings(values: Sequence[Any]) -> list[Reading]:
    if all(isinstance(value, date) for value in values):
        return [Reading("date", np.array(list(map(_seconds, values))), "date")]
    if all(isinstance(value, timedelta) for value in values):
        return [Reading("duration", np.array([v.total_seconds() for v in values]), "number")]
    if all(isinstance(value, time) for value in values):
        return _text_readings([value.isoformat() for value in values])
    if all(isinstance(value, int) for value in values):
        return _number_readings(list(map(str, values)), np.array(values))
    if all(isinstance(value, int | float) for value in values):
        # A frame has made floats of dates such as 10.2020, if that is what they are.
        if all(round(v, 4) == v and _MONTH_POINT_YEAR.fullmatch(f"{v:.4f}") for v in values):
            return _text_readings([f"{value:.4f}" for value in values])
        return [Reading("number", np.array(values), "number")]
    if all(hasattr(value, "start_time") for value in values):  # The periods of pandas.
        return _object_readings([value.start_time for value in values])
    try:
        return [Reading("order", _ranked(values), "number")]
    except TypeError:
        return _text_readings(list(map(str, values)))


def _formatted(values: Sequence[Any], format: str) -> Reading:
    parse = _number if format == "number" else functools.partial(_parsed, format)
    keys = []
    for value in values:
        try:
            keys.append(parse(str(value)))
        except (ValueError, re.error):
            raise FormatError(
                f"The time {brief(value)} does not fit time_format={format!r}. Give a format of "
                "datetime.strptime, such as '%d/%m/%Y %H:%M', or 'number'."
            ) from None
    return Reading(format, np.array(keys), "number" if format == "number" else "date")


def day_is_first(reading: Reading) -> bool | None:
    """`None` unless both the day and the month are numbers that come before the year."""
    return {"%d %m": True, "%m %d": False}.get(reading.format[:5])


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
    if layout.dayfirst is None or all(day_is_first(reading) is None for reading in found):
        return found
    chosen = [reading for reading in found if day_is_first(reading) == layout.dayfirst]
    if not chosen:
        raise FormatError(
            f"Some dates in the column of {brief(values[0])} cannot be read with "
            f"dayfirst={layout.dayfirst}. Leave it out, or mend the dates."
        )
    return chosen
