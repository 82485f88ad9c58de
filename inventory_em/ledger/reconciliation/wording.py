"""A proof in words: what agrees, what does not, and what to change."""

import math
from collections.abc import Iterator
from typing import Any

from inventory_em.inputs.days import day_of
from inventory_em.ledger.reconciliation.comparisons import BEFORE_ALL_RECORDS
from inventory_em.ledger.reconciliation.patterns import INPUTS
from inventory_em.ledger.reconciliation.proof import LEAST_DAYS, Finding, Proof, Share
from inventory_em.phrases import amount, counted

_TWO_FIGURES = f"your system's on-hand figure as `book`, for two days that are {LEAST_DAYS} or more apart"
_LACKS = {
    "figures": f"Nothing shows that the movements are read rightly. To prove it, map or load {_TWO_FIGURES} and no "
    "later than the last sale.",
    "opening": "One figure for each item cannot tell a wrong mapping from a stock that was there before the records "
    f"begin. To prove the mapping, give {_TWO_FIGURES}.",
    "coverage": "The book covers under half of the items that move. Give it for all items, with the ids of the sales.",
    "days": f"The book's figures cover too few movements. To prove the mapping, give {_TWO_FIGURES}.",
    **{
        name: f"No line of the {name} lies between two of the book's figures. Give figures from before and after some."
        for name in INPUTS
    },
}

# For each part of the movements: its input, and how to speak of its lines.
_PARTS = {
    **{name: (name, f"the {name}") for name in INPUTS},
    "returns": ("sales", "the returns, which are the negative sales,"),
    "additions": ("adjustments", "the adjustments above 0"),
    "removals": ("adjustments", "the adjustments below 0"),
    "differences": ("adjustments", "the differences that counts found"),
    "book": ("book", "all movements"),
}
_ONLY_REAL_MOVES = "drafts, cancelled lines and moves within a store"
_DOUBTS = {
    "partial_counts": (
        "counts: not the whole stock",
        "The system posted a count's difference, and its book did not arrive at the count.",
        "Give what was found in all the store's places, in the book's unit. Leave out a count of only one place. "
        "If the adjustments on the days of counts are waste, say so with `from_count` false.",
    ),
    "posted_as_movement": (
        "counts: a difference counted twice",
        "A count's difference comes again within days, as a delivery or as an adjustment that is said to move stock.",
        "Put such lines in the adjustments, with `from_count` true.",
    ),
    "counts_equal_book": (
        "counts: never a difference",
        "Every count equals the book, and none was posted. Real counts differ, so either these are the book's own "
        "figures, or their differences stand among the sales and replenishments and are counted twice.",
        "Give the quantity that was found, and put its difference in the adjustments, with `from_count` true.",
    ),
    "moves_within_store": (
        "replenishments: moves within a store",
        "Most deliveries leave again as sales on their own day, as if one move had been read as both.",
        "Read only the moves that enter or leave the store.",
    ),
}


def summary(proof: Proof) -> Iterator[str]:
    """The shares that agree, and each finding with examples."""
    if not proof.days.of:
        return
    start = "a count or from 0 to its first" if proof.has_one_figure else "each figure of the book to the next"
    yield f"Proof: the movements must lead from {start}{' figure in the book' * proof.has_one_figure}"
    yield f"  Items      {_share(proof.items)} agree; {_percent(proof.coverage)} of those that move were compared"
    if not proof.has_one_figure:
        yield f"  Days       {_share(proof.days)} agree, of those with a figure on which something had moved"
    yield "  By input   " + ", ".join(f"{name} {_share(share)}" for name, share in proof.days_by_input.items())
    if proof.has_one_figure:
        yield "  One figure proves signs, units and that nothing is missing. It cannot prove each movement's day."
    for finding in proof.findings:
        title, meaning, advice = _words(finding)
        where = f" All are in store {finding.only_store}." if finding.only_store else ""
        among = "that could tell" if finding.fault in _DOUBTS else "that disagree"
        gravity = "grave" if finding.is_grave else "note"
        yield f"  {title}: {finding.cases.some:,} of the {counted(finding.cases.of, 'day')} {among} ({gravity})"
        yield f"    Meaning: {meaning}{where}"
        yield from (f"    Example: {_example(finding, case)}" for case in finding.examples.itertuples())
        yield f"    To do:   {advice}"


def conclusion(proof: Proof) -> str:
    """A sentence or two for the verdict."""
    if proof.outcome == "proven":
        return f"The mapping is proven: the movements lead to the book for {_percent(proof.items)} of the items."
    if proof.lacks in _LACKS:
        return _LACKS[proof.lacks]
    title, _, advice = _words(proof.findings[0])
    state = "The movements add up, but not every line may mean what its input says."
    if proof.items.some < proof.items.of:
        state = f"The movements lead to the book for {_percent(proof.items)} of the items."
    return f"{state} Start with {title}. {advice}"


def _words(finding: Finding) -> tuple[str, str, str]:
    """Its title, its meaning, and what to do."""
    if finding.fault in _DOUBTS:
        return _DOUBTS[finding.fault]
    if finding.fault == "missing":
        return _missing(finding.size > 0)
    if finding.fault == "late":
        return (
            "book: posted on different days",
            "The book and the movements differ for a few days, or only on the last day. A run allows for that.",
            "If it is common, check `time_zone` and `recorded_in`, and that each figure is of the end of its day.",
        )
    name, lines = _PARTS[finding.part]
    words = _shift if finding.fault == "shift" else _factor
    pattern, meaning, advice = words(finding, name, lines)
    return f"{name}: {pattern}", meaning, advice


def _missing(is_rise: bool) -> tuple[str, str, str]:
    incoming, outgoing = "deliveries, transfers in or returns", "waste, transfers out or some tills' sales"
    lacking, surplus = (incoming, "sales") if is_rise else (outgoing, "replenishments")
    return (
        f"a missing kind of movement, which {'adds' if is_rise else 'removes'} stock",
        f"The book is {'higher' if is_rise else 'lower'} than the movements say. Either {lacking} are missing, or the "
        f"{surplus} have lines that moved no stock, or the system has had counts that we were not given.",
        f"Look the examples up in your system, and add such lines to the {'replenishments or ' * is_rise}adjustments, "
        "or to the counts. If it keeps none, a run takes each such change for a count or a movement.",
    )


def _shift(finding: Finding, name: str, lines: str) -> tuple[str, str, str]:
    is_late = (finding.size > 0) != (name == "book")
    dated = "The book's figures" if name == "book" else f"The {name}"
    return (
        "a day's shift",
        f"{dated} are dated a day too {'late' if is_late else 'early'}.",
        f"Date them a day {'earlier' if is_late else 'later'}. A figure stands for the end of its day, and a movement "
        "for the day on which it was posted. For timestamps, check `time_zone` and `recorded_in`.",
    )


def _factor(finding: Finding, name: str, lines: str) -> tuple[str, str, str]:
    factor, in_cases = finding.size, name == "replenishments" and finding.size > 1
    if finding.fault == "factor_by_product":
        return (
            "a factor for each product",
            f"The book moves by a multiple of {lines} that differs by product, and is most often {amount(factor)}.",
            f"Give the {name} in each product's own unit." + ' For cases, set case_size = "pack_size".' * in_cases,
        )
    if factor == -1:
        return (
            "a wrong sign",
            f"The book moves the other way than {lines} say.",
            f"Reverse the sign of {'the book' if name == 'book' else lines.rstrip(',')}. For a whole input, change "
            f"`negate` under [sources.{name}], or --negate of `load`.",
        )
    if factor in (0, 0.5) and finding.part == "differences":
        return (
            "a difference counted twice",
            "The book has a count's difference once less than the inputs have it.",
            "Keep each difference once, in the adjustments, and out of the sales and replenishments.",
        )
    if factor == 0 and name == "book":
        return "stands still", "The book does not follow the movements.", "Give the figure that each sale changes."
    if factor == 0:
        return (
            "lines that the book does not have, or that are counted twice",
            f"The book agrees if {lines} are left out on these days.",
            f"Leave out {_ONLY_REAL_MOVES}, and lines that another input has too."
            + ' If returns do not go back into stock, set returns = "discard".' * (finding.part == "returns"),
        )
    if factor == 0.5:
        return (
            "counted twice, or a factor of 0.5",
            f"The book moves by half of {lines.rstrip(',')}.",
            f"Look for a join that repeats lines, and for {_ONLY_REAL_MOVES}.",
        )
    return (
        f"a factor of {amount(factor)}",
        f"The book moves by {amount(factor)} times {lines.rstrip(',')}.",
        "Give the book and the movements in the same unit."
        + f" If deliveries are in cases, multiply `case_size` under [ledger] by {amount(factor)}." * in_cases,
    )


def _example(finding: Finding, case: Any) -> str:
    about = f"(store {case.store_id}, product {case.product_id}, day {day_of(case.day)})"
    if finding.fault == "moves_within_store":
        return f"{amount(case.units)} were delivered, and {amount(case.other)} sold. {about}"
    if finding.fault in _DOUBTS:
        return f"The count is {amount(case.units)}, and the book {amount(case.other)}. {about}"
    start = "0" if case.since == BEFORE_ALL_RECORDS else f"{amount(case.opening)} on {day_of(case.since)}"
    sums = {name: sum(getattr(case, kind) for kind in kinds) for name, kinds in INPUTS.items()}
    sums["sales"] *= -1
    moved = " and ".join(f"{name} of {amount(units)}" for name, units in sums.items() if units) or "no movement"
    expected = amount(case.figure - case.excess)
    return f"From {start}, with {moved}, the book should be {expected}, but is {amount(case.figure)}. {about}"


def _share(share: Share) -> str:
    return f"{share.some:,} of {share.of:,} ({_percent(share)})"


def _percent(share: Share) -> str:
    """Rounded down, so that 100% means all."""
    return f"{math.floor(1000 * share.some / max(share.of, 1)) / 10:g}%"
