"""One row of an incident table as a `failure` event."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, Literal, TypeVar

from failtrack import limits
from failtrack.errors import FieldError, InputError
from failtrack.ingest.files import headers
from failtrack.ingest.files.dates import DateOrder, DateReader, is_time_of_day, parse_zone
from failtrack.ingest.files.numbers import Decimal, NumberReader, needs_unit, read_duration
from failtrack.ingest.files.table import Table
from failtrack.times import TIME_UNITS

T = TypeVar("T")

BLANK = {"", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "nat", "null", "none", "\\n"}
OPEN = {"ongoing", "open", "unresolved"}
LABELS = ("severity", "unit", "release", "component", "operation", "cause", "message")


@dataclass(frozen=True)
class TableOptions:
    """The flags of `failtrack import` that concern incident tables."""

    system: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    exclude: tuple[tuple[str, str], ...] = ()
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    duration_unit: str | None = None
    blank_end: Literal["open", "no-outage"] = "open"
    sheet: str | None = None


class RowReader:
    """Show every row to `survey`, call `settle`, then `read` them."""

    def __init__(self, table: Table, options: TableOptions) -> None:
        self.header = table.header
        self.options = options
        self.columns = headers.match_columns(table.header, options.columns)
        if options.system is not None:
            self.columns.pop("system", None)
        elif "system" not in self.columns:
            raise InputError("an incident table needs --system NAME, the system that its rows belong to")
        self.dates = DateReader(options.date_order)
        self.numbers = NumberReader(options.decimal, table.separator)
        zone = None if options.timezone is None else parse_zone(options.timezone)
        self.zones = {name: UTC if headers.says_utc(self._title(name)) else zone for name in ("start", "end")}
        self.zones["end"] = self.zones["end"] or self.zones["start"]
        self.unit = TIME_UNITS.get(options.duration_unit or "") or headers.time_unit(self._title("duration"))
        self.blank_is_open = options.blank_end == "open" and bool(self.columns.keys() & {"end", "duration"})

    def survey(self, cells: list[str], place: str) -> None:
        """Raises InputError when the row cannot be read without another flag."""
        start, end = self._moments(cells)
        self.dates.survey(start, place, self.zones["start"])
        if end:
            self.dates.survey(end, place, self.zones["end"])
        elif duration := self._cell(cells, "duration"):
            if self.unit is None and needs_unit(duration):
                raise InputError(
                    f"{place}: {self._title('duration')} {duration!r} has no unit; "
                    "add --duration-unit seconds, minutes, hours or days"
                )
            self.numbers.survey(duration, place)
        if count := self._cell(cells, "count"):
            self.numbers.survey(count, place)

    def settle(self) -> None:
        self.dates.settle()
        self.numbers.settle()

    def read(self, cells: list[str]) -> dict[str, Any]:
        """The event's fields; `id` only if the row has one. Raises FieldError, naming the column."""
        if len(cells) > len(self.header):
            raise FieldError("", f"has {len(cells)} cells under {len(self.header)} headers; is a quote missing?")
        start, end = self._moments(cells)
        time = self._value("start", start, lambda text: self.dates.read(text, self.zones["start"]))
        event: dict[str, Any] = {
            "type": "failure",
            "system": self.options.system or self._cell(cells, "system"),
        }
        event["time"] = time
        event |= {name: text for name in LABELS if name in self.columns and (text := cells[self.columns[name]])}
        if "message" in event:
            event["message"] = event["message"][: limits.MESSAGE_LENGTH]
        if identity := self._cell(cells, "id"):
            event["id"] = identity
        if count := self._cell(cells, "count"):
            event["count"] = self._value("count", count, self.count)
        return event | self._outage(cells, time, end)

    def count(self, text: str) -> float:
        """An int if it is whole. Raises ValueError with the reason."""
        number = self.numbers.read(text)
        return int(number) if number.is_integer() else number

    def _outage(self, cells: list[str], time: datetime, end: str) -> dict[str, Any]:
        duration = self._cell(cells, "duration")
        if (end or duration).lower() in OPEN:
            return {"down": True}
        if end:
            name, text = "end", end
            restored = self._value(name, end, lambda text: self._end(text, time, self.zones["end"], cells))
        elif duration:
            name, text = "duration", duration
            restored = self._value(
                name,
                text,
                lambda text: time + timedelta(microseconds=read_duration(text, self.unit, self.numbers)),
            )
        else:
            return {"down": True} if self.blank_is_open else {}
        if restored < time:
            raise FieldError(self._title(name), f"{text!r} puts the end before the start")
        return {"restored_at": restored}

    def _end(self, text: str, start: datetime, zone: tzinfo | None, cells: list[str]) -> datetime:
        end = self.dates.read(text, zone, not_before=start)
        if end < start and is_time_of_day(self._cell(cells, "end")) and not self._cell(cells, "end_date"):
            # With only a time of day, an end before the start is on the next day.
            return (end.astimezone(zone) + timedelta(days=1)).astimezone(UTC)
        return end

    def _moments(self, cells: list[str]) -> tuple[str, str]:
        """The start and the end as text, each joined to its date where that has a column of its own."""
        start, day, end, end_day = (self._cell(cells, name) for name in ("start", "date", "end", "end_date"))
        day, end_day = (text.removesuffix("T00:00:00") for text in (day, end_day))
        if is_time_of_day(end):
            end = f"{end_day or day or start.replace('T', ' ').partition(' ')[0]} {end}"
        return f"{day} {start}" if is_time_of_day(start) else start or day, end or end_day

    def _value(self, name: str, text: str, read: Callable[[str], T]) -> T:
        if not text:
            raise FieldError(self._title(name), "is empty")
        try:
            return read(text)
        except ValueError as error:
            raise FieldError(self._title(name), f"{text[:80]!r} {error}") from None
        except OverflowError:
            raise FieldError(self._title(name), f"{text[:80]!r} is out of range") from None

    def _cell(self, cells: list[str], name: str) -> str:
        text = cells[self.columns[name]] if name in self.columns else ""
        return "" if text.lower() in BLANK else text

    def _title(self, name: str) -> str:
        return self.header[self.columns[name]] if name in self.columns else ""
