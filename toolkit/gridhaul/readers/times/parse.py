"""Takes apart the text of one date or time. Which number is the day is decided elsewhere."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from gridhaul.readers.sheets import header_key
from gridhaul.readers.times.clocks import ABBREVIATIONS

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari janner",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mars marzo marco maart mrz",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_WEEKDAY = re.compile(
    r"^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|mo(ntag)?|di(enstag)?|mi(ttwoch)?|do(nnerstag)?|fr(eitag)?|sa(mstag)?|so(nntag)?)\b[.,]* *"
)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d{1,9})?))?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.?m\b\.?|uhr\b|h\b)? ?(?P<zone>.*)",
    re.ASCII,
)
_ZONE = re.compile(r"\(?([a-z]{1,4})? ?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?\)?(?:\[.*\])?", re.ASCII)
_UNTIL = re.compile(r" (?:-|to|bis) |(?<=:\d\d) ?(?:–|/)| – |(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t :_]?(\d\d):?(\d\d)?:?(\d\d)?(z|[+-]\d{4})?$")
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)


class Date(NamedTuple):
    """A date. If `unsure`, `month` and `day` may be the other way round."""

    year: int | None
    month: int
    day: int
    unsure: str = ""  # the mark between its numbers


class Stamp(NamedTuple):
    """What a cell says about a moment."""

    date: Date | None
    seconds: float | None  # since midnight
    offset_seconds: int | None = None
    abbreviation: str = ""  # of the zone, as in CST; the offset is then its usual one
    elapsed: bool = False  # `seconds` is time gone by, not a reading of the clock


def parse_stamp(text: str) -> Stamp | None:
    """A date, a time or both; of an interval, its start. None if the text is none of these."""
    text = " ".join(text.casefold().split())
    if len(text) > 120:
        return None
    text = _start_of(_WEEKDAY.sub("", text))
    if compact := _COMPACT.match(text):
        year, month, day, *parts, zone = compact.groups("")
        if year[:2] in ("19", "20", "21"):
            text = f"{year}-{month}-{day} {':'.join(part or '00' for part in parts)}{zone}"
    if re.fullmatch(r"\d{5}([.,]\d+)?|\d{9,10}(\.0+)?|\d{12,13}", text, re.ASCII):
        return _from_count(float(text.replace(",", ".")))
    clock = _CLOCK.search(text)
    if clock is None:
        date = _parse_date(text)
        return Stamp(date, None) if date else None
    before = re.sub(r"(?<=\d)t$| at$", "", text[: clock.start()].strip(" ,_-"))
    date, time = _parse_date(before), _parse_clock(clock[0])
    return Stamp(date, *time) if time and (date or not before) else None


def parse_with_format(text: str, date_format: str) -> Stamp | None:
    """As `parse_stamp`, by a strptime format. A format of the date alone leaves the time free."""
    text = _start_of(text)
    moment = _strptime(text, date_format)
    if moment is not None:
        stamp = _stamp_of(moment)
        if not re.search("%[dj]", date_format):
            return stamp._replace(date=None)
        if not re.search("%[yY]", date_format):
            stamp = stamp._replace(date=Date(None, moment.month, moment.day))
        return stamp if re.search("%[HI]", date_format) else Stamp(stamp.date, None)
    # The format may stop short of the text, or the text of the format.
    date_part = re.split(r"[ T,]*%[HI]", date_format)[0]
    clock = _CLOCK.search(text.lower())
    date_text = text[: clock.start()].strip(" ,T") if clock else text
    if (date_text, date_part) == (text, date_format) or not date_part:
        return None
    dated = parse_with_format(date_text, date_part)
    time = _parse_clock(clock[0]) if clock else (0.0, None, "")
    return Stamp(dated.date, *time) if dated and time else None


def _stamp_of(moment: dt.datetime) -> Stamp:
    """The parts of a datetime."""
    offset = moment.utcoffset()
    return Stamp(
        Date(moment.year, moment.month, moment.day),
        moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6,
        None if offset is None else round(offset.total_seconds()),
    )


def month_number(word: str) -> int | None:
    """The month that a name, or its first three letters or more, stands for."""
    word = header_key(word)
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def is_interval(text: str) -> bool:
    """Whether a cell holds a start and an end, as "08:00 - 09:00" does."""
    start, *rest = _UNTIL.split(text.casefold(), maxsplit=1)
    return bool(rest and _CLOCK.search(start) and _CLOCK.search(rest[0]))


def _start_of(text: str) -> str:
    """The first half of an interval. In "15.06.2026 - 08:00" the dash only parts date and time."""
    start, *rest = _UNTIL.split(text, maxsplit=2)
    if rest and _CLOCK.match(rest[0]) and not _CLOCK.search(start.lower()):
        return f"{start.strip()} {rest[0]}"
    return start.strip()


def _strptime(text: str, date_format: str) -> dt.datetime | None:
    if not re.search("%[yY]", date_format):  # in a leap year, so that 29 February parses
        text, date_format = f"2000|{text}", f"%Y|{date_format}"
    try:
        return dt.datetime.strptime(text, date_format)
    except (ValueError, re.error):
        return None


def _from_count(count: float) -> Stamp | None:
    """A spreadsheet's days since 1900, or Unix seconds or milliseconds."""
    if count < 1e5:
        moment = _SPREADSHEET_EPOCH + dt.timedelta(minutes=round(count * 1440))
        return _stamp_of(moment) if 1970 <= moment.year < 2100 else None
    return _stamp_of(dt.datetime.fromtimestamp(count / 1000 if count > 1e10 else count, dt.UTC))


@lru_cache(maxsize=4096)
def _parse_clock(text: str) -> tuple[float, int | None, str] | None:
    clock = _CLOCK.match(text)
    zone = _ZONE.fullmatch(clock["zone"]) if clock else None
    if not clock or not zone or (zone[1] and zone[1].upper() not in ABBREVIATIONS):
        return None
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second >= 60 or seconds > 86400:
        return None
    if zone[2]:
        offset = int(zone[3]) * 3600 + int(zone[4] or 0) * 60
        return seconds, offset if zone[2] == "+" else -offset, ""
    word = (zone[1] or "").upper()
    return seconds, round(ABBREVIATIONS[word][0] * 3600) if word else None, word


@lru_cache(maxsize=4096)
def _parse_date(text: str) -> Date | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b| (de|of)\b", "", text).strip("- ")
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text, re.ASCII):
        return Date(int(compact[1]), int(compact[2]), int(compact[3]))
    parts = [
        part
        for part in re.split(r"[-/.,\s年月日]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)", text)
        if part
    ]
    numbers = [part for part in parts if re.fullmatch(r"[0-9]{1,2}|[0-9]{4}", part)]
    words = [part for part in parts if part not in numbers]
    if words:
        month = month_number(words[0]) if len(words) == 1 else None
        return _with_named_month(month, numbers) if month else None
    if len(numbers) == 3 and len(numbers[0]) == 4:
        return Date(int(numbers[0]), int(numbers[1]), int(numbers[2]))
    mark = re.search(r"[-/.]", text)
    # "15.06." is a date; "15.06" is more likely a number.
    if not mark or len(numbers) not in (2, 3) or re.fullmatch(r"\d+\.\d+", text):
        return None
    if max(len(numbers[0]), len(numbers[1])) > 2:
        return None
    year = _full_year(numbers[2]) if len(numbers) == 3 else None
    return Date(year, int(numbers[1]), int(numbers[0]), unsure=mark[0])


def _with_named_month(month: int, numbers: list[str]) -> Date | None:
    if len(numbers) == 1 and len(numbers[0]) <= 2:
        return Date(None, month, int(numbers[0]))
    if len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return Date(_full_year(year), month, int(day))


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 70 else 1900)
