"""Turns a filled sheet into counts: of the right items, on the right day, and never over a count that may be newer."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cache

from sqlalchemy import Connection

from inventory_em.counting.counts import Count, record_counts
from inventory_em.counting.entries import Entry
from inventory_em.counting.journal import read_entries
from inventory_em.database.queries import query
from inventory_em.errors import InputError
from inventory_em.inputs.clock import today_in
from inventory_em.inputs.days import day_of
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.files.formats import open_tables
from inventory_em.inputs.files.reading import Reading
from inventory_em.inputs.lines import place_key
from inventory_em.language import ENGLISH, _, isolated, speaking
from inventory_em.progress import silent
from inventory_em.run.register import Run
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.web.access import Person
from inventory_em.web.database import rows
from inventory_em.web.guard import LARGEST_BODY
from inventory_em.web.stored_counts import Stored, overtaking, stored_beside

LARGEST_UNPACKED = 4 * LARGEST_BODY
FROM_A_SHEET = "sheet-"
"""How the request ids of uploads begin."""


@dataclass
class Sheet:
    counts: list[Count]
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    warnings: list[str] = field(default_factory=list)
    readers_notes: list[str] = field(default_factory=list)
    """The notes that `load` would print, in English."""

    @property
    def days(self) -> list[date]:
        return sorted({count.day for count in self.counts if count.day})


@dataclass
class Conflict:
    """A count of the sheet, beside the stored ones of its item and place."""

    count: Count
    stored: Stored


@dataclass
class Outcome:
    """What became of a sheet's counts."""

    saved: list[Count] = field(default_factory=list)
    replaced: int = 0
    """Those of the saved ones that took another's place on their day."""
    unchanged: int = 0
    undecided: list[Conflict] = field(default_factory=list)
    """Not saved, since the day has another count and nothing tells which was made later."""
    overtaken: list[Conflict] = field(default_factory=list)
    """On record, but a later count holds."""


class UnreadableFileError(InputError):
    """From the reader that `load` uses too, and so in English."""


@contextmanager
def _in_english() -> Iterator[None]:
    try:
        with speaking(ENGLISH):
            yield
    except InputError as error:
        raise UnreadableFileError(str(error)) from error


def read_sheet(
    connection: Connection, run: Run, person: Person, store_id: str, file: File, settings: LedgerSettings
) -> Sheet:
    """The answer depends on no store that the person may not see: not on its time zone, nor on whether it exists."""

    @cache
    def is_another_store(written: str) -> bool:
        if written == store_id:
            return False
        if not _has_lost_zeros(written, store_id):
            return True
        return person.has_store(written) and bool(connection.scalar(query("stores.has"), {"id": written}))

    own_clock = settings.model_copy(update={"time_zone": settings.zone_of(store_id), "time_zone_by_store": {}})
    sheet = _read_until(is_another_store, run, store_id, file, own_clock)
    for written in sorted({count.store_id for count in sheet.counts} - {store_id}):
        if is_another_store(written):
            raise InputError(
                _(
                    "%(file)s has counts for store “%(store)s”. Upload those on that store’s page.",
                    file=file.name,
                    store=written,
                )
            )
        sheet.notes.append(_zeros_note({written: store_id}))
    sheet.counts = [count._replace(store_id=store_id) for count in sheet.counts]
    _restore_zeros(connection, run, store_id, sheet)
    _drop_repeats(sheet)
    return sheet


def _read_until(
    is_another_store: Callable[[str], bool], run: Run, store_id: str, file: File, settings: LedgerSettings
) -> Sheet:
    """The file's counts, up to and including the first one of another store."""
    sheet, today = Sheet([]), today_in(store_id, settings)
    options = ReadOptions(store=store_id, day=today.isoformat(), strict=True, largest_bytes=LARGEST_UNPACKED)
    # After an evening run the sheet bears tomorrow's date, but one that comes back today was counted today.
    early = run.as_of + timedelta(1) if run.as_of >= today else None
    with _in_english(), open_tables(file, "counts", options) as tables:
        for table in tables:
            reading = Reading(table, "counts", options, settings)
            for line in (line for frame in reading.frames(silent) for line in frame.to_dict("records")):
                day = run.as_of if day_of(line["day"]) == early else day_of(line["day"])
                hour = (datetime.min + timedelta(seconds=int(line["seconds"]))).time() if line["seconds"] > 0 else None
                item = line["store_id"], line["product_id"]
                sheet.counts.append(Count(*item, line["units"], day, hour, line.get("place") or None))
                if is_another_store(line["store_id"]):
                    return sheet
            sheet.readers_notes += reading.notes.sentences()
    return sheet


def set_moment(sheet: Sheet, day: date | None, hour: time | None) -> None:
    """The day and time that the person states. A line's own time stays."""
    if day and len(sheet.days) > 1:
        raise InputError(_("The sheet has counts of several days. Leave the day blank, so that each keeps its own."))
    sheet.counts = [
        count._replace(day=day or count.day, time_of_day=count.time_of_day or hour) for count in sheet.counts
    ]


def store_sheet(
    connection: Connection, counts: Sequence[Count], settings: LedgerSettings, person: str | None, is_sure: bool = False
) -> Outcome:
    """With `is_sure`, the person has seen the other counts of the day, and says that these are the later ones."""
    outcome, new = Outcome(), []
    entries = read_entries(connection, [count[:2] for count in counts])
    for count, stored in zip(counts, stored_beside(connection, counts), strict=True):
        of_the_day = [other for other in stored if other.day == count.day]
        if _says_the_same(count, of_the_day):
            outcome.unchanged += 1
        elif is_sure or _is_order_known(count, of_the_day, entries[count[:2]], person):
            new.append((count, of_the_day))
        else:
            outcome.undecided.append(Conflict(count, of_the_day))

    request_id = f"{FROM_A_SHEET}{uuid.uuid4().hex}"
    recorded = [count._replace(request_id=request_id) for count, _before in new]
    record_counts(connection, recorded, settings, person, on_doubt="hold")
    for (count, before), stored in zip(new, stored_beside(connection, recorded), strict=True):
        if later := overtaking(count, stored):
            outcome.overtaken.append(Conflict(count, later))
        else:
            outcome.saved.append(count)
            outcome.replaced += bool(before)
    return outcome


def _says_the_same(count: Count, of_the_day: Stored) -> bool:
    """As the day's count of its place, or as the sum of several places."""
    is_as_timed = count.time_of_day is None or any(other.time_of_day == count.time_of_day for other in of_the_day)
    is_as_placed = len(of_the_day) > 1 or any(place_key(other.place) == place_key(count.place) for other in of_the_day)
    return is_as_timed and is_as_placed and not round(sum(other.units for other in of_the_day) - count.units, 6)


def _is_order_known(count: Count, of_the_day: Stored, entries: Sequence[Entry], person: str | None) -> bool:
    """Times tell it. Without them, a sheet may only correct the person's own, and not back to an earlier figure."""
    if all(count.time_of_day and other.time_of_day for other in of_the_day):
        return True
    is_own = all(
        (other.request_id or "").startswith(FROM_A_SHEET) and other.entered_by == person for other in of_the_day
    )
    return is_own and not any((entry.day, entry.units) == (count.day, count.units) for entry in entries)


def _has_lost_zeros(written: str, known: str) -> bool:
    return written.isdigit() and known.endswith(written) and not known.removesuffix(written).strip("0")


def _restore_zeros(connection: Connection, run: Run, store_id: str, sheet: Sheet) -> None:
    """A spreadsheet makes 17 of the id 0017."""
    written = {count.product_id for count in sheet.counts}
    by_number = defaultdict(list)
    numbers = [one.lstrip("0") for one in written if one.isdigit()]
    for item in rows(connection, "lists.numbered", run_id=run.run_id, store_id=store_id, numbers=numbers):
        by_number[item.product_id.lstrip("0")].append(item)
    has_kept_zeros = any(one.isdigit() and one.startswith("0") and one != "0" for one in written)
    lines = defaultdict(list)
    for count in sheet.counts:
        lines[_line_key(count)].append(count)

    restored = {}
    for count, *repeats in lines.values():
        given = count.product_id
        fitting = [item for item in by_number[given.lstrip("0")] if _has_lost_zeros(given, item.product_id)]
        longer = [item for item in fitting if item.product_id != given]
        is_known = len(longer) < len(fitting)
        if not longer or (is_known and has_kept_zeros):
            continue
        if len(fitting) == 1:
            restored[given] = longer[0].product_id
        elif repeats or not is_known:
            choices = f" {_('or')} ".join(f"“{item.product_id}”" for item in fitting)
            raise InputError(
                _(
                    "Product “%(given)s” could be %(choices)s. Put back the zeros that the spreadsheet dropped.",
                    given=given,
                    choices=choices,
                )
            )
        elif listed := [item.product_id for item in longer if item.is_listed]:
            sheet.warnings.append(
                _(
                    "Product “%(given)s” was read as it stands, but may be “%(known)s” without its zeros.",
                    given=given,
                    known=listed[0],
                )
            )
    if restored:
        sheet.notes.append(_zeros_note(restored))
    sheet.counts = [
        count._replace(product_id=restored.get(count.product_id, count.product_id)) for count in sheet.counts
    ]


def _zeros_note(restored: dict[str, str]) -> str:
    pairs = [_("“%(given)s” as “%(known)s”", given=given, known=known) for given, known in restored.items()]
    some = ", ".join(pairs) if len(pairs) <= 10 else _("%(some)s and more", some=", ".join(pairs[:10]))
    return _("Put back leading zeros, and so read %(pairs)s.", pairs=some)


def _drop_repeats(sheet: Sheet) -> None:
    """Of the lines for one item, day and place, the latest holds, as in any file of counts."""
    by_time = sorted(sheet.counts, key=lambda count: count.time_of_day or time.max)
    last = {_line_key(count): count for count in by_time}
    repeated = dict.fromkeys(one.product_id for one in by_time if one.units != last[_line_key(one)].units)
    if repeated:
        ids = ", ".join(f"“{isolated(product_id)}”" for product_id in repeated)
        sheet.warnings.append(_("The sheet has more than one line for %(ids)s. The last figure was taken.", ids=ids))
    sheet.counts = list(last.values())


def _line_key(count: Count) -> tuple[str, date | None, str]:
    return count.product_id, count.day, place_key(count.place)
