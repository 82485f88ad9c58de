"""The geometry of the charts, which `templates/charts.html` draws as SVG.

Positions are percentages of the plot. Only the marks stretch with the page, so labels keep their size on a phone.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from inventory_em.counting.hit_rates import BAND_EDGES, Band
from inventory_em.language import _
from inventory_em.language.formats import spelled_day
from inventory_em.phrases import counted
from inventory_em.web import wording

MOST_BARS = 40


class Tick(NamedTuple):
    position: float
    label: str


class Mark(NamedTuple):
    style: str
    path: str


class Dot(NamedTuple):
    style: str
    x: float
    y: float


class Label(NamedTuple):
    style: str
    x: float
    y: float
    text: str


@dataclass
class Chart:
    """Equal slots from left to right, over a scale that includes zero."""

    slots: int
    scale: list[float]
    """The round values that get a grid line, ascending."""
    x_ticks: list[Tick] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    dots: list[Dot] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    readouts: list[str] = field(default_factory=list)
    """For each slot, what to say when it is pointed at."""

    @property
    def y_ticks(self) -> list[Tick]:
        return [Tick(self.y(value), compact(value)) for value in self.scale]

    def x(self, slot: float) -> float:
        return round(100 * (slot + 0.5) / self.slots, 3)

    def y(self, value: float) -> float:
        return round(100 * (self.scale[-1] - value) / (self.scale[-1] - self.scale[0]), 2)

    def add_line(self, style: str, points: Iterable[tuple[int, float]]) -> None:
        self.marks.append(Mark(style, f"M{self._through(points)}"))

    def add_band(self, style: str, low: Iterable[tuple[int, float]], high: Iterable[tuple[int, float]]) -> None:
        self.marks.append(Mark(style, f"M{self._through([*high, *reversed([*low])])}Z"))

    def add_bars(self, style: str, values: Iterable[tuple[int, float | None]]) -> None:
        width = round(min(78 / self.slots, 12), 3)
        bars = (
            f"M{self.x(slot) - width / 2:.3f} {self.y(0)}V{self.y(value)}h{width}V{self.y(0)}Z"
            for slot, value in values
            if value
        )
        if path := "".join(bars):
            self.marks.append(Mark(style, path))

    def add_dots(self, style: str, points: Iterable[tuple[int, float | None]]) -> None:
        self.dots += [Dot(style, self.x(slot), self.y(value)) for slot, value in points if value is not None]

    def _through(self, points: Iterable[tuple[int, float]]) -> str:
        return "L".join(f"{self.x(slot):g} {self.y(value):g}" for slot, value in points)


class Day(NamedTuple):
    """One day of an item; a row of `inventory_daily`."""

    day: date
    inventory_median: float
    inventory_low: float
    inventory_high: float
    p_empty: float
    book_inventory: float
    sales: float
    replenishments: float
    counted: float | None


def stock_chart(days: Sequence[Day]) -> Chart:
    """The paper's figure: the book beside the estimate and its band, with deliveries and counts."""
    series = {name: list(enumerate(values)) for name, values in zip(Day._fields, zip(*days, strict=True), strict=True)}
    drawn = ("inventory_median", "inventory_high", "book_inventory", "replenishments", "counted")
    chart = Chart(len(days), round_scale([value for name in drawn for _slot, value in series[name]], 7))
    chart.add_bars("delivery", series["replenishments"])
    chart.add_band("band", series["inventory_low"], series["inventory_high"])
    chart.add_line("estimate", series["inventory_median"])
    chart.add_line("book", series["book_inventory"])  # Dashed and on top, so that both show where they agree.
    chart.add_dots("latest", series["inventory_median"][-1:])
    chart.add_dots("count", series["counted"])
    chart.x_ticks, chart.readouts = day_ticks(chart, days[0].day, 6), [_readout(day) for day in days]
    return chart


def sales_chart(days: Sequence[Day]) -> Chart:
    chart = Chart(len(days), round_scale([day.sales for day in days], 3))
    chart.add_bars("sales", enumerate(day.sales for day in days))
    chart.x_ticks = day_ticks(chart, days[0].day, 6)
    chart.readouts = [f"{wording.day(day.day)}\n{_sold(day)}" for day in days]
    return chart


def _sold(day: Day) -> str:
    return _("Sold %(units)s", units=wording.units(day.sales))


def _readout(day: Day) -> str:
    units = wording.units
    ends = {"low": units(day.inventory_low), "high": units(day.inventory_high)}
    lines = [
        wording.day(day.day),
        _("Book %(units)s", units=units(day.book_inventory)),
        _("Estimate %(units)s (%(low)s to %(high)s)", units=units(day.inventory_median), **ends),
        _sold(day),
        _("Delivered %(units)s", units=units(day.replenishments)) if day.replenishments else "",
        "" if day.counted is None else _("Counted %(units)s", units=units(day.counted)),
    ]
    return "\n".join(filter(None, lines))


def trend_chart(values: dict[date, float], spell: Callable[[float], str]) -> Chart | None:
    """A figure over the days that had a run, in their order. One day is no trend."""
    if len(values) < 2:
        return None
    first, *_between, last = values
    chart = Chart((last - first).days + 1, round_scale(values.values(), 3))
    points = [((day - first).days, value) for day, value in values.items()]
    chart.add_band("band", [(slot, 0) for slot, _value in points], points)
    chart.add_line("estimate", points)
    chart.add_dots("latest", points[-1:])
    chart.x_ticks = day_ticks(chart, first, 3)
    days = [first + timedelta(slot) for slot in range(chart.slots)]
    chart.readouts = [f"{wording.day(day)}\n{spell(values[day]) if day in values else 'No run'}" for day in days]
    return chart


def gain_chart(
    gains: Sequence[float], budget: int, measured: Sequence[float] | None, spell: Callable[[float], str]
) -> Chart:
    """The gain at each budget from 0 up, with today's marked. `measured` is a pilot's figure and its two ends."""
    chart = Chart(len(gains), round_scale([*gains, *(measured or ())], 5))
    points, today = list(enumerate(gains)), chart.x(budget)
    chart.add_band("band", [(slot, 0) for slot, _ in points], points)
    chart.add_line("estimate", points)
    chart.marks.append(Mark("book", f"M{today:g} 0V100"))
    chart.add_dots("latest", [points[budget]])
    if measured:
        found, low, high = measured
        chart.marks.append(Mark("range", f"M{today:g} {chart.y(low):g}V{chart.y(high):g}"))
        chart.add_dots("count", [(budget, found)])
    every = int(_round_step(max(1, len(gains) / 7)))
    chart.x_ticks = [Tick(chart.x(slot), str(slot)) for slot in range(0, len(gains), every)]
    chart.labels.append(Label("title", 50, 117, "Counts a day in each store"))
    chart.readouts = [f"{counted(slot, 'count')} a day\nExpected gain {spell(gain)}" for slot, gain in points]
    return chart


def distribution_chart(levels: Sequence[float], probabilities: Sequence[float]) -> Chart:
    """The chance of each stock level from zero up, in ranges where there are many. An empty store has its own bar."""
    step = _bar_width(levels)
    chances = [0.0] * max(6, math.ceil(max(levels) / step - 1e-4) + 2)
    for level, probability in zip(levels, probabilities, strict=True):
        chances[max(math.ceil(level / step - 1e-4), level > 0)] += 100 * probability
    chart = Chart(len(chances), round_scale([min(max(chances), 100)], 4))
    chart.add_bars("empty", [(0, chances[0])])
    chart.add_bars("chance", list(enumerate(chances))[1:])
    every = int(_round_step(max(1, len(chances) / 7)))
    chart.x_ticks = [Tick(chart.x(slot), compact(slot * step)) for slot in range(0, len(chances), every)]
    exact = step == 1 and all(level == round(level) for level in levels)
    for slot, chance in enumerate(chances):
        low, high = wording.units((slot - 1) * step), wording.units(slot * step)
        stock = _("Exactly %(units)s", units=high) if exact else _("Over %(low)s, up to %(high)s", low=low, high=high)
        likely = _("%(chance)s likely", chance=wording.percent(chance / 100))
        chart.readouts.append(f"{stock if slot else _('None')}\n{likely}")
    return chart


def _bar_width(levels: Sequence[float]) -> float:
    """A large stock is estimated on a coarse grid, and narrower bars than that would show gaps that are not there."""
    finest = 1 if all(level == round(level) for level in levels) else 0.001
    gaps = sorted(higher - lower for lower, higher in pairwise(levels))
    usual_gap = gaps[len(gaps) // 2] if len(gaps) > 4 else 0
    return _round_step(max(finest, usual_gap, max(levels) / MOST_BARS))


def reliability_chart(bands: Sequence[Band]) -> Chart:
    """Found against promised: for each band a dot and its 90% range, and above the plot its number of counts."""
    chart = Chart(10, [0, 25, 50, 75, 100])  # Each slot of ten points lies within one band.
    chart.x_ticks = [Tick(round(100 * edge), wording.percent(edge)) for edge in BAND_EDGES[1:-1]]
    chart.marks.append(Mark("edges", "".join(f"M{round(100 * edge)} 0V100" for edge in BAND_EDGES)))
    chart.marks.append(Mark("diagonal", "M0 100L100 0"))
    chart.labels += [Label("y", -3, -7, "Counts"), Label("title", 50, 121, "Promised")]
    chart.readouts = ["No counts"] * chart.slots
    for band in bands:
        rate, x = band.rate, round(100 * band.rate.promised, 2)
        bottom, top = (chart.y(100 * end) for end in rate.interval)
        chart.marks.append(Mark("range", f"M{x:g} {bottom:g}V{top:g}"))
        chart.dots.append(Dot("found", x, chart.y(100 * rate.found)))
        short = compact(rate.counts if rate.counts < 1000 else float(f"{rate.counts:.2g}"))
        chart.labels.append(Label("counts", round(50 * (band.low + band.high)), -7, short))
        for slot in range(round(band.low * chart.slots), round(band.high * chart.slots)):
            chart.readouts[slot] = _band_readout(band)
    return chart


def _band_readout(band: Band) -> str:
    rate, percent = band.rate, wording.percent
    found = f"{percent(rate.found)} ({' to '.join(map(percent, rate.interval))})"
    return f"{counted(rate.counts, 'count')}\nPromised {percent(rate.promised)}\nFound {found}"


def trace_chart(trace: Sequence[Mapping[str, float]]) -> Chart:
    """EM's objective by iteration. It can only be compared within one sample, so each has its own line, from zero."""
    lines = []
    for _items, same_sample in groupby(range(len(trace)), lambda slot: trace[slot]["items"]):
        slots = list(same_sample)
        lines.append([(slot, trace[slot]["objective"] - trace[slots[0]]["objective"]) for slot in slots])
    chart = Chart(len(trace), round_scale([gain for line in lines for _slot, gain in line], 3))
    for line in lines:
        chart.add_line("estimate", line)
        chart.add_dots("latest", line[-1:])
    every = int(_round_step(max(1, len(trace) / 7)))
    chart.x_ticks = [Tick(chart.x(number - 1), str(number)) for number in range(every, len(trace) + 1, every)]
    for number, iteration in enumerate(trace, 1):
        items, objective = counted(int(iteration["items"]), "item"), wording.units(round(iteration["objective"], 1))
        chart.readouts.append(f"Iteration {number}\n{items}\nObjective {objective}")
    return chart


def round_scale(values: Iterable[float | None], steps: int) -> list[float]:
    """Round values that span zero and all the given ones, in about this many steps.

    >>> round_scale([3, 37], 4), round_scale([-2, 9], 4), round_scale([0], 4)
    ([0, 10, 20, 30, 40], [-5, 0, 5, 10], [0, 1])
    """
    known = [0, *(value for value in values if value is not None)]
    lowest, highest = min(known), max(known)
    step = _round_step((highest - lowest) / steps) if highest - lowest > 1e-6 else 1
    if all(value == round(value) for value in known):
        step = max(step, 1)
    first = math.floor(lowest / step)
    return [number * step for number in range(first, max(math.ceil(highest / step), first + 1) + 1)]


def _round_step(least: float) -> float:
    power = 10 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-4))


def day_ticks(chart: Chart, first: date, most: int) -> list[Tick]:
    """Whole days or weeks back from the last day, or the firsts of months."""
    days = [first + timedelta(slot) for slot in range(chart.slots)]
    if step := next((step for step in (1, 2, 7, 14, 21, 28) if len(days) <= step * most), None):
        slots = sorted(range(len(days) - 1, -1, -step))
        return [Tick(chart.x(slot), spelled_day(days[slot], "MMMd")) for slot in slots]
    months = next(step for step in (1, 2, 3, 6, 12, 24, 60, 120, 600) if len(days) <= 31 * step * most)
    return [
        Tick(chart.x(slot), f"{day:%Y}" if day.month == 1 else spelled_day(day, "MMM"))
        for slot, day in enumerate(days)
        if day.day == 1 and (12 * day.year + day.month - 1) % months == 0
    ]


def compact(value: float) -> str:
    """
    >>> [compact(value) for value in (0.25, 800, 1500, 20_000, 3e6)]
    ['0.25', '800', '1.5k', '20k', '3M']
    """
    for suffix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= size:
            return wording.units(value / size) + suffix
    return wording.units(value)
