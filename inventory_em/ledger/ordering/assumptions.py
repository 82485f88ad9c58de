"""The figures by which an item's way of ordering is inferred from its deliveries.

Each is a judgement: none comes from the paper, and none was fitted to data. tests/lists checks that together they
tell the simulator's ways of ordering apart.
"""

MOST_DELIVERIES = 12
"""Deliveries. Only the latest are consulted, because reorder points get revised. A judgement."""

LONGEST_INFERRED_LEAD = 14
"""Days. Lead times up to this are tried; if a longer one is expected, it and those just below it. A judgement."""

FEWEST_AGREEING, AGREEING_SHARE = 4, 0.55
"""The number and the share of the deliveries that a rule must explain. Others may be booked late. A judgement."""

WEEKDAY_DOMINANCE = 2
"""A ratio. Weekly orders put this many times as many deliveries on their weekday as on any other. A judgement."""

FEWEST_TWICE_WEEKLY = 10
"""Deliveries, of MOST_DELIVERIES, that must fall on two weekdays to show orders twice a week. A judgement."""

USUAL_SAFETY_DAYS, USUAL_ORDER_DAYS = 4.0, 10.0
"""Days of demand: the safety stock and the order supposed of an item that has had no delivery. A judgement."""

GUESSED_POINT_DOUBT = 0.5
"""The share by which the reorder point of such an item may be off. A judgement."""

FORECAST_DAYS = 28
"""Days. The store's forecast is taken to be the mean sales of so many. A judgement."""

FORECAST_EXTRA_UNITS = 0.5
"""Units that are added to those days' sales, so that a forecast is never 0. A judgement."""

WATCHED_DAYS, FEWEST_WATCHED = 182, 8
"""Whether orders follow a forecast is judged over so many days, which must hold so many deliveries. A judgement."""

LEAST_ELASTICITY, LEAST_STANDARD_ERRORS = 0.4, 3
"""Orders follow a forecast if 1% more sales raise the level that they order up to by over this many percent, and the
slope is over this many standard errors. A wrong lead time gives a slight slope too. A judgement."""

FEWEST_STANDING = 6
"""Deliveries that it takes to recognise a standing order. A judgement."""

STANDING_SLACK_LOTS, STANDING_SLACK_DAYS = 1.5, 4
"""How far a standing order may stray from its steady pace, in lots, and how many days late it may be. A judgement."""

STANDING_DOUBT = 0.1
"""The chance that orders which look like a standing one depend on the book after all. A judgement."""

PACK_ODDS = 10
"""A pack is believed if it explains the sizes of the deliveries this many times better than chance. A judgement."""

BROKEN_PACK = 0.002
"""How much less likely a pack becomes with each delivery that is no multiple of it. A judgement."""
