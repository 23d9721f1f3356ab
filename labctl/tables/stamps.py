"""Dates and clock readings as seconds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.tables.cells import STAMP
from labctl.tables.numbers import CellError
from labctl.tables.options import ReadOptions

HOUR, DAY = 3600.0, 86400.0
_EPOCH = datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_REMEDY = "Correct it, or name another column with --time, or give --rate."

Note = Callable[[int, str], None]


@dataclass(frozen=True)
class Times:
    """Seconds from the first row, and when that was if the file says so beyond doubt."""

    seconds: Floats
    start: datetime | None = None


def parse_stamps(texts: list[str], options: ReadOptions, note: Note) -> Times:
    dates: list[str] = []
    clock, offsets = np.empty(len(texts)), np.empty(len(texts))
    for row, text in enumerate(texts):
        day, clock[row], offsets[row] = _parts(row, text)
        if row and (bool(day) != bool(dates[0]) or np.isnan(offsets[row]) != np.isnan(offsets[0])):
            raise CellError(row, f"'{text}' is not written like the first time", _REMEDY)
        dates.append(day)
    if not dates[0]:
        return Times(_without_dates(texts, clock, options, note))
    midnights, certain = _midnights(dates, options)
    # The first midnight is taken off before the clock is added, to keep the microseconds.
    seconds = midnights - midnights[0] + clock
    start = _EPOCH + timedelta(seconds=midnights[0] + clock[0])
    if not np.isnan(offsets[0]):
        seconds -= offsets
        start = (start - timedelta(seconds=offsets[0])).replace(tzinfo=UTC)
    elif options.timezone:
        zone = _zone(options.timezone)
        seconds -= _zone_offsets(midnights + clock, zone)
        start = start.replace(tzinfo=zone)
    else:
        seconds = _undo_clock_changes(seconds, midnights + clock, note)
    return Times(seconds - seconds[0], start if certain else None)


def _parts(row: int, text: str) -> tuple[str, float, float]:
    """The date as written, the seconds into it, and the offset from UTC (NaN if not given)."""
    match = STAMP.fullmatch(text.replace("\u202f", " ").replace("\xa0", " ")) if text else None
    if not match:
        cause = f"'{text[:60]}' is not a date or a time" if text else "the time is missing"
        raise CellError(row, cause, _REMEDY)
    day, days, clock, fraction, half, zone = match.groups()
    if not clock:
        return day, 0.0, np.nan
    fields = clock.split(":") if ":" in clock else [clock[:2], clock[2:4], clock[4:]]
    if len(fields) == 2:
        fields = ["0", *fields] if fraction and not day else [*fields, "0"]
    hours, minutes, seconds = map(int, fields)
    if (day and hours > 24) or (minutes > 59 and hours) or seconds > 60:
        raise CellError(row, f"'{text}' is not a time of day", _REMEDY)
    if half:
        hours = hours % 12 + (12 if half in "Pp" else 0)
    total = int(days or 0) * DAY + hours * HOUR + minutes * 60 + seconds
    if fraction:
        # After a colon comes a count of milliseconds, which is not always padded.
        counted = fraction[0] == ":" and len(fraction) <= 4
        total += int(fraction[1:]) / 1000 if counted else float("." + fraction[1:])
    return day or "", total, _offset(zone) if zone else np.nan


@cache
def _offset(zone: str) -> float:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (int(digits[:2]) * HOUR + int(digits[2:]) * 60)


def _without_dates(texts: list[str], clock: Floats, options: ReadOptions, note: Note) -> Floats:
    minutes_and_seconds = re.fullmatch(r"\d+:\d\d[.,]\d+", texts[0])
    if re.fullmatch(r"\d+:\d\d", texts[0]):
        unit = options.units.get(options.time or "", "")
        if unit not in ("h:min", "min:s"):
            raise CellError(
                0,
                f"'{texts[0]}' could be hours and minutes, or minutes and seconds",
                f'Give --unit "{options.time}=h:min" or --unit "{options.time}=min:s".',
            )
        if unit == "min:s":
            clock = np.array(
                [c if t.count(":") > 1 else c / 60 for t, c in zip(texts, clock, strict=True)]
            )
    period = HOUR if minutes_and_seconds else DAY
    steps = np.diff(clock)
    wraps = (steps < 0) & (steps + period > 0) & (steps + period < _longest_step(steps, period))
    if wraps.any():
        note(int(wraps.argmax()) + 1, "the clock starts again from zero; time was carried on")
    seconds: Floats = clock - clock[0] + period * np.concatenate([[0], np.cumsum(wraps)])
    return _undo_clock_changes(seconds, None, note) if period == DAY and clock[0] else seconds


def _longest_step(steps: Floats, period: float) -> float:
    forward = steps[steps > 0]
    return max(period / 24, 3 * float(np.median(forward))) if forward.size else period / 2


def _midnights(dates: list[str], options: ReadOptions) -> tuple[Floats, bool]:
    """Each row's date in Unix seconds, and whether the order of day and month is known."""
    distinct = list(dict.fromkeys(dates))
    orders = [options.dates] if options.dates else ["day-first", "month-first"]
    if not options.dates and "." in dates[0]:
        orders = ["day-first"]
    readings = [{text: _midnight(text, order) for text in distinct} for order in orders]
    valid = [reading for reading in readings if not np.isnan(list(reading.values())).any()]
    if not valid:
        best = min(readings, key=lambda reading: np.isnan(list(reading.values())).sum())
        wrong = next(text for text in distinct if np.isnan(best[text]))
        raise CellError(
            dates.index(wrong), f"'{wrong}' is not a date", "Correct it, or check --dates."
        )
    first, last = valid[0], valid[-1]
    for text in distinct:
        if first[text] - first[dates[0]] != last[text] - last[dates[0]]:
            raise CellError(
                dates.index(text),
                f"'{text}' could have the day or the month first, and the times differ",
                "Give --dates day-first or --dates month-first.",
            )
    return np.array([first[text] for text in dates]), first == last


def _midnight(text: str, order: str) -> float:
    fields = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\w+", text)
    try:
        if names := [field for field in fields if field.isalpha()]:
            day, year = (field for field in fields if field.isdigit())
            month = str(_MONTHS.index(names[0][:3].lower()) + 1)
        elif len(fields[0]) == 4:
            year, month, day = fields
        else:
            day, month, year = fields if order == "day-first" else (fields[1], fields[0], fields[2])
        found = date(int(year) + (2000 if len(year) <= 2 else 0), int(month), int(day))
    except ValueError:
        return np.nan
    return (found - _EPOCH.date()).days * DAY if 1800 < found.year < 3000 else np.nan


def _undo_clock_changes(seconds: Floats, local: Floats | None, note: Note) -> Floats:
    """Take out jumps of one hour. Forwards it could be a pause, so the date must fit too."""
    steps = np.diff(seconds)
    forward = steps[steps > 0]
    usual = float(np.median(forward)) if forward.size else HOUR
    if usual >= HOUR / 2:
        return seconds
    shifts = np.zeros(len(seconds))
    beyond = np.abs(steps) - HOUR
    for index in np.flatnonzero(np.abs(beyond) <= min(max(3 * usual, 5.0), HOUR / 2)):
        if steps[index] < 0 <= steps[index] + HOUR:
            shifts[index + 1] = HOUR
        elif (
            steps[index] >= HOUR
            and local is not None
            and _is_spring_change(local[index + 1], usual)
        ):
            shifts[index + 1] = -HOUR
        else:
            continue
        note(
            int(index) + 1,
            f"the clock goes {'back' if steps[index] < 0 else 'forward'} an hour, which was taken "
            "for a change of summer time and removed (--timezone UTC keeps the times as written)",
        )
    return seconds + np.cumsum(shifts)


def _is_spring_change(local: float, step: float) -> bool:
    after = _EPOCH + timedelta(seconds=local)
    on_the_hour = local % HOUR <= max(3 * step, 5.0)
    return after.weekday() == 6 and after.month in (3, 4, 9, 10) and after.hour <= 4 and on_the_hour


def _zone(name: str) -> tzinfo:
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--timezone '{name}' is not known", remedy="Give a name such as Europe/Rome, or UTC."
        ) from None


def _zone_offsets(local: Floats, zone: tzinfo) -> Floats:
    """Each row's offset from UTC. A repeated hour's second pass starts as time runs back."""
    offsets = np.empty(len(local))
    latest, fold = -np.inf, 0
    for row, seconds in enumerate(local.tolist()):
        moment = _EPOCH + timedelta(seconds=seconds)
        passes = [zone.utcoffset(moment.replace(fold=f)) or timedelta() for f in (0, 1)]
        fold = int(passes[0] != passes[1] and (fold == 1 or seconds < latest))
        offsets[row], latest = passes[fold].total_seconds(), seconds
    return offsets
