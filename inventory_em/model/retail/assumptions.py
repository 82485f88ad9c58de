"""Every constant of the retail method, with its unit and its source.

The source is "paper", "fit" or "judgement". A judgement was checked on simulated shelves, but measured in no store.
A prior only says where EM starts, and what holds where a retailer's records have little to say.
"""

import numpy as np

# The grid

EXACT_STOCK, CELLS = 192, 288
"""Cells. Up to the first, each is one unit. Those beyond it leave room for surpluses. Judgement."""
FEWEST_RESTOCKED, MOST_RESTOCKED = (2, 3), (12, 30)
"""Units plus days of demand: bounds on a usual delivery, so that one odd delivery does not set the grid. Judgement."""
NEGLIGIBLE = 1e-4
"""Probability for each day of a stride. Stocks above the book that are less likely share one cell. Judgement."""
RECENT_DAYS, LONGEST_STRIDE = 14, 4
"""Days. Before the recent ones, the losses of up to a stride of days are taken together. Judgement."""
STRIDE_DEMAND = 2.0
"""Units. Sales tell when a shelf went empty, so a stride of losses spans at most this much demand. Judgement."""
STRIDE_CHANCE = 0.2
"""Probability: the most that the rare events of one stride may add up to. Judgement."""

# The opening stock

PRIOR_OPENING_KINDS, OPENINGS_WORTH = (0.4, 0.4, 0.1, 0.02, 0.08), 20.0
"""The probability of each `OpeningKind` for a book figure, and how many items that prior is worth. Judgement."""
KINDS_IF_COUNTED, KINDS_IF_INFERRED = (1.0, 0.0, 0.0, 0.0, 0.0), (0.5, 0.0, 0.0, 0.0, 0.5)
"""The same probabilities for an opening count, and for the least stock that covers the sales. Judgement."""
UNCOUNTED_DAYS = 90.0
"""Days since an opening book was last put right, on average. Judgement."""
STARTS_STALLED = 0.05
"""Probability. It is about the share of days that items spend stalled under the prior weights. Judgement."""

# Sales and stalls. Each weight is in log-odds for one unit of a column of demand/features.py: its mean and spread.

SALE_WEIGHTS = {
    "one": (0.0, 0.3),
    "odds_by_level": (0.7, 0.1),
    "odds_by_frequency": (0.3, 0.1),
    "traffic": (0.5, 0.1),
    "elsewhere": (0.3, 0.1),
    "ending_elsewhere": (1.0, 0.5),
    "rising_elsewhere": (0.0, 0.1),
    "level_rising": (0.2, 0.1),
    "level_above_usual": (0.0, 0.1),
    "silence": (0.0, 0.05),
}
"""That there is any demand on a day. Judgement."""
STALL_WEIGHTS = {
    "one": (-6.5, 1.0),
    "past_stalls": (1.0, 0.3),
    "silent_elsewhere": (2.5, 1.5),
    "stalls_elsewhere": (0.3, 0.5),
    "frequency": (0.0, 0.3),
    "elsewhere": (0.0, 0.3),
    "ending_elsewhere": (-2.0, 1.0),
    "rising_elsewhere": (0.0, 0.7),
    "level_rising": (0.0, 0.5),
    "level_above_usual": (0.0, 0.5),
}
"""That an item which was selling stalls on a day. Judgement."""
RESUME_WEIGHTS = {
    "one": (-1.5, 0.7),
    "silence": (-0.5, 0.15),
    "stalls_elsewhere": (0.0, 0.5),
    "frequency": (0.0, 0.3),
    "elsewhere": (0.0, 0.3),
    "rising_elsewhere": (0.0, 0.7),
    "past_stalls": (0.0, 0.3),
    "after_timed_sale": (0.0, 1.5),
}
"""That a stalled item sells again. Judgement."""
PRIOR_UNRECORDED_DELIVERY = 0.002
"""Probability that demand beyond the stock is met all the same. Judgement."""

# The time of the last sale

MIDDAY_STALL_WEIGHTS = {
    "one": (-6.0, 2.0),
    "sold_little": (0.7, 0.3),
    "ended_early": (0.0, 2.0),
    "ends_early": (0.0, 4.0),
    "early_elsewhere": (0.0, 4.0),
    "frequency": (0.0, 0.5),
}
"""That an item which has sold stalls before the day ends. Judgement."""
LATE_ENDINGS = 0.05
"""Share of an item's days whose last sale may come after the end of its usual day. Judgement."""
PRIOR_FLOOR, PER_UNIT_WORTH, FLOOR_WORTH = 0.02, 10.0, 1.0
"""The `floor` of demand/hours.py; and the days that the priors of `per_unit` and of that are worth. Judgement."""
ROUGH_CUT_SHORT, ROUGHEST = 0.25, 5.0
"""Odds that a day's sales were cut short, before its time is seen and at most, only for learning those. Judgement."""
IDLE_TIMES = 0.05
"""Probability that the time of a last sale says nothing. Judgement."""
SOLD_LITTLE = (-5.0, 5.0)
"""Log-odds: the range of the feature that sets a day's sales beside its demand. Judgement."""
EARLY_FADE = 0.05
"""Share of the memory of early endings that one day replaces. Judgement."""
ORDINARY_ENDINGS = 2.0
"""Pseudo-count of other stores in which the product's sales ended at a usual time. Judgement."""
USUAL_DAY_LEFT = 0.3
"""Share of a day's trade that comes after a sell-out whose time is not known. Judgement."""

# Looks. The weights are for the columns of demand/reports.py.

REPORT_WEIGHTS = {
    "selling": {
        "one": (-6.5, 1.5),
        "sold": (0.7, 0.5),
        "delivered": (0.0, 1.0),
        "refuted": (0.3, 0.5),
        "no_book": (0.0, 2.0),
    },
    "stalled": {
        "one": (-4.5, 1.5),
        "unmet": (0.5, 0.5),
        "has_sold": (0.0, 1.0),
        "had_no_book": (0.0, 2.0),
        "was_reported": (2.0, 1.0),
        "unreported": (-0.5, 0.5),
    },
    "empty": {
        "one": (-2.5, 1.5),
        "unmet": (0.5, 0.5),
        "has_sold": (0.0, 1.0),
        "no_book": (0.0, 2.0),
        "had_no_book": (0.0, 2.0),
    },
}
"""That a source which is at work reports an item in this state on a day. Judgement."""
BACK_ROOM_WEIGHTS = {"one": (-2.5, 1.0), "just_delivered": (1.5, 1.0), "silence": (0.0, 0.3)}
"""That a reported shelf which seems empty has stock out of reach. Judgement."""
TURNED_UP_UNITS = (2, 3)
"""Units that must sell to show that stock has turned up: the book, within these. Fewer may be misrung. Judgement."""
SEEMS_EMPTY = 0.7
"""Probability from which a shelf's later sales are taken to judge that share. Judgement."""
BACK_ROOM_DAYS = 21
"""Days in which most stock that is out of reach turns up. Judgement."""
FOUND_IF_EMPTY = 0.002
"""How likely somebody is to say that they found stock where there is none, beside where there is some. Judgement."""

# Losses

LOSS_SHARES = np.array([-0.12, -0.02, 0, 0.006, 0.018, 0.05, 0.15, 0.5], np.float32)
"""Shares of the item's mean demand: the loss rates that are weighed against each other. Judgement.

A negative one is a steady gain, as when the till takes another product for this one.
"""
PRIOR_LOSS, LOSSES_WORTH = (0.005, 0.015, 0.28, 0.18, 0.2, 0.18, 0.1, 0.04), 5.0
"""The probability of each of those shares, and how many items that prior is worth. Judgement."""
PRIOR_PART_VANISHES, PRIOR_ALL_VANISHES = 0.001, 0.0005
"""Probability a day that a part of the stock vanishes at once, and that all of it does. Judgement."""
PRONENESS_WEIGHTS = {"one": (0.0, 0.5), "movement": (0.3, 0.2), "price": (0.0, 0.2)}
"""How the logarithm of those two rates changes with that of an item's demand and of its price: mean and spread.

Stock that seldom sells is seldom handled. The mean for movement is a fit to a jeweller's stock-takes, which gave 0.35.
The others are judgements.
"""
MOVEMENTS, MOST_PRICE_FACTOR = (0.003, 1.0), 8.0
"""Units a day, and a factor on the usual price: the ranges beyond which those rates change no further. Judgement."""
BRISK_DEMAND = 0.1
"""Units a day. A slower item's silence is too weak a sign to say which items lose more, without a count. Judgement."""
TELLING_DAYS = 28
"""Days. In a shorter history without a count, a loss cannot be told from a low demand. Judgement."""
LEAST_REVEALED = 0.3
"""The least share of a telling item's vanishings that its records are taken to reveal. Judgement."""
GROUP_VANISHINGS = 8.0
"""Vanishings that the chain's rate is worth in a store or a category. Judgement."""
MOST_HANDLED = 2.0
"""Multiple of the usual losses, on however busy a day. Judgement."""
HANDLED_GAPS, HANDLED_DAYS = 3.0, 90.0
"""Usual gaps between sales, and days. Once a silence is longer than both, the drip dies away. Judgement."""
PRIOR_SHORT_DELIVERY = 0.005
"""Probability that a delivery comes short. Judgement."""
PRIOR_HANDFULS = {1.0: 0.6, 2.0: 0.3, 4.0: 0.1}
"""Mean units that a slow drip of losses takes at a time, and the probability of each. Judgement."""
BURST_DAYS = 2.0
"""Days of losses that a drip takes beyond a handful. This blurs each loss share just into its neighbours. Judgement."""
SPOILAGES = np.array([0, 0.001, 0.0025, 0.006, 0.015, 0.035, 0.08])
"""Shares of the stock a day: the rates of spoilage that are tried for each category. Judgement."""
CLEAR_SPOILAGE = 4.0
"""Log-likelihood that spoilage must gain before a category is held to have any. Judgement."""
SPOILAGE_CHAIN_ITEMS = 20.0
"""Items that the chain's loss shares are worth, where a category's own are tried as a rival to spoilage. Judgement."""
CLEAR_GAIN, UNCLEAR = 3.0, 0.9
"""Likelihood ratios. One for a steady gain that is below the first counts as no more than the second. Judgement."""
POOLING_STRENGTHS, POOLING_PRIOR = np.array([1.0, 4.0, 16.0, 1e9]), np.array([0.1, 0.1, 0.1, 0.7])
"""Items that the wider prior may be worth inside a product or category, and the probability of each. Judgement.

The last means that the group is nothing special.
"""

# Surpluses

PRIOR_SURPLUS, PRIOR_SURPLUS_SIZE = 0.001, 1.0
"""Probability a day that units turn up; their mean beyond the first, as a multiple of 1 + mean demand. Judgement."""
PRIOR_NEVER_BOOKED = 0.002
"""Probability that a delivery which the item's demand calls for comes without a booking. Judgement."""
MOST_DELIVERIES = 0.5
"""Deliveries a day, however much an item sells. Judgement."""
GAIN_DAYS = 4.0
"""Days of a steady gain that come at a time. Gains lie further apart, and are blurred more. Judgement."""

# Deliveries

PRIOR_LAGS = (0.001, 0.002, 0.002, 0.004, 0.008, 0.018, 0.94, 0.01, 0.003, 0.002, 0.01)
"""Probability that goods come on each day from six before their booking to three after it, or never. Judgement."""
PRIOR_CAME_WHEN_DUE = 0.3
"""Probability that a delivery which was booked on another day than it was due came when it was due. Judgement."""
BOOKINGS_WORTH, CHAIN_BOOKINGS_WORTH = (50.0, 5.0), (100.0, 10.0)
"""Deliveries that those two priors are worth for the chain, and that the chain's are worth in a store. Judgement."""
RARE_LAG = 0.004
"""Probability. The outermost lags get no day of their own while they add up to less than this. Judgement."""
PRIOR_BOOKED_TWICE, MOST_BOOKED_TWICE = 0.05, 0.95
"""Probability that a booking of twice the usual size is one of the usual size, and its cap. Judgement."""
TRIED_FAULTY_SHARES = (0.002, 0.02, 0.08, 0.22, 0.5)
"""Shares of a supplier's deliveries that may come short or never. Those between are interpolated. Judgement."""
FAULTY_SHARE_DOUBT = 1.5
"""The factor by which that share may be off, however many deliveries show it. Judgement, from simulated chains."""
FEWEST_ALIKE, ALIKE_SHARE = 4, 0.75
"""An item has a usual size of delivery if it has so many deliveries, and this share are of one size. Judgement."""
CLEAR_EVIDENCE, MOST_EVIDENCE = 3.0, 25.0
"""Log-likelihood ratios: at which a store's time of delivery is believed, and the most from one item. Judgement."""

# Adjustments

PRIOR_PUT_RIGHT, MOST_PUT_RIGHT = 0.1, 0.9
"""Probability that an adjustment which does not say what it is only put the book right, and its cap. Judgement."""

# Counts

PRIOR_COUNT_KINDS = (0.89, 0.06, 0.02, 0.005, 0.015, 0.01)
"""The probability of each `CountKind`. Judgement."""
COUNTS_WORTH, CHAIN_COUNTS_WORTH = 30.0, 25.0
"""Counts that this prior is worth for the chain, and that the chain's shares are worth in a store. Judgement."""
MISCOUNT_UNITS, MISCOUNT_SHARE = 1.5, 0.02
"""A miscount is off by this many units on average, plus this share of the figure. Judgement."""
CLEAR_COPY = 1.25
"""Likelihood ratio. One for a copied count that is lower counts as no more than UNCLEAR. Judgement."""
PRIOR_ROUTINE_COUNT = 1 / 365
"""Probability a day that a stocked item is counted. Judgement."""
GAP_COUNTED_WEIGHTS = {"one": (-6.0, 1.5), "silence": (0.0, 0.3)}
"""Log-odds, mean and spread: that an empty shelf with a positive book is counted on a day. Judgement."""
COUNT_LEADS = 0.96
"""Probability. On its own day, a count that differs from the book is reported with at least this. Judgement."""

# An item's level of demand

USUAL_FADE, RECENT_FADE, LATEST_FADE = (1 - 0.5 ** (1 / half_life) for half_life in (365, 25, 5))
"""Shares of a memory that one selling day replaces, from half-lives in selling days. Judgement."""
RECENT_TRUST, LATEST_TRUST = 6.0, 10.0
"""Sales that a shorter memory needs before it counts as much as the next longer one. Judgement."""
PRIOR_DRIFT = (0.5, 0.3)
"""Share of the gap between the recent and the usual level that carries on: its mean and spread. Judgement."""
ROUGH_STALL, ROUGH_RESUME, ROUGH_GAP = 0.003, 0.03, 0.05
"""Probabilities of a stall, its end and an empty shelf, only for weighing silent days in the level. Judgement."""
PRIOR_FREQUENCY_SALES, PRIOR_STALLS = 2.0, 0.5
"""Pseudo-counts: sales at the frequency that the level implies, and stalls at ROUGH_STALL. Judgement."""
PRIOR_EXCESS, PRIOR_SQUARES = 3.0, 10.0
"""Squared units of pseudo-data, whose ratio is the prior dispersion. Judgement."""
LEAST_DISPERSION, MOST_DISPERSION = 0.005, 30.0
"""The d in variance = mean + d × mean², from all but Poisson to a wholesaler's lumps. Judgement."""
QUIET_TRAFFIC, LEAST_TRAFFIC = 0.2, 0.05
"""Multiples of usual traffic. A sale on a quieter day is scaled up no further: for the level; its size. Judgement."""
LONG_ABSENCE, REMEMBERED_SALES = 90, 0.3
"""After so many days without stock a code may be another product, and its past is worth so many sales. Judgement."""
LAST_SILENCE_GAPS = 5
"""Usual gaps between sales for which the last silence counts towards the mean. Judgement."""
FEWEST_MATCHES, MATCHING_SHARE = 3, 0.25
"""Deliveries, and their share, that must equal what then sells to be taken as booked from the sales. Judgement."""
SURPRISING_SILENCE, SHOWS_AFTER_DAYS = 4.0, 10
"""A silence surprises once it has lasted this many usual gaps between sales, in about so many days. Judgement."""
PRIOR_SIZE_SOURCES = (4.0, 0.5, 0.5)
"""Pseudo-counts of sales whose size is negative binomial, like the item's others, and heavy-tailed. Judgement."""
MOST_SELL_OUT_ODDS = 2000.0
"""Odds that demand was larger than a sale. Judgement."""

# Other stores, seasons and promotions

SPAN_FADES = tuple(0.5 ** (1 / half_life) for half_life in (20, 4, 1))
"""Factors by which other stores' sales count less with each day: over a season, a week and a few days. Judgement."""
SPAN_TRUSTS = (3.0, 6.0, 8.0, 15.0)
"""Expected sales at which each of those spans, and the day itself, counts as much as the next longer. Judgement."""
EMPTY_SHELF = 0.02
"""Prior odds that a silence in one store is an empty shelf there. Judgement."""
ENDING = 0.5
"""Share of the usual. A fall in the other stores to below it is no noise, and gets its own weight. Judgement."""
LEVEL_SALES = 1.5
"""Sales of its own that the other stores' level is worth to an item, as stores differ twofold. Judgement."""
ALONE_LEVEL, ALONE_SALES = 1.0, 0.3
"""Without other stores: units a day, and the sales that this prior is worth. Judgement."""
TELLING_SALES = 3.0
"""Sales. If the other stores would have made fewer during a silence, they tell nothing about it. Judgement."""
PRIOR_LIFT, PRIOR_LIFT_PRODUCTS = 1.5, 3.0
"""Factor by which a promotion raises demand, and how many products that prior is worth. Judgement."""
LIFT_TRUST = 6.0
"""Sales on offer at which a product's own lift counts as much as the chain's. Judgement."""
SEASON_PRODUCTS, SEASON_SALE_DAYS = 8, 10
"""A category needs this many products, each with sales on this many days, to have a season. Judgement."""
SEASON_SMOOTHING_DAYS = 7.0
"""Days over which a sale's weight in the season falls to 1/e. Judgement."""
SEASON_CAUTION = 2.0
"""Multiple of the sampling variance. Only what the products share beyond it is taken for a season. Judgement."""
LEAST_SEASON = 0.05
"""Multiple of the usual demand. Judgement."""

# Learning

PRIOR_EVENTS = 1.0
"""Events that the prior of each rate is worth. Judgement."""
HIGHEST_RATE = 0.4
"""Probability. The kinds of loss share a day, as do those of surplus, and must sum to less than 1. Judgement."""
RELAXATION, MOST_RELAXED = 2.5, 0.5
"""How many times as far a steadily moving parameter is moved, and the most that this adds to its log. Judgement."""
LONGEST_STEP = 1.5
"""Log-odds. Far from its optimum a logistic is not quadratic, and a full Newton step overshoots. Judgement."""
CHUNK_ITEMS = 64
"""Items in a chunk of the sample, which is one thread's work at a time. Judgement."""
FIRST_CHUNKS, GROWTH, HANDFUL_CHUNKS = 2, 4, 4
"""Chunks that EM starts with; the factor by which they grow as it settles; chunks for the handful. Judgement."""
TOLERANCE, LENIENCE = 1e-4, 3
"""EM has settled once it gains less log-likelihood per day with a record, or so many times that later on. Judgement."""
MOST_ITERATIONS = 30
"""Iterations of EM on one number of chunks. Judgement."""
MIXTURE_ROUNDS, POOLING_ROUNDS, SPOILAGE_ROUNDS, SIZE_ROUNDS, ENDING_ROUNDS = 12, 8, 10, 3, 3
"""Iterations of the small EMs within: shares, pooled priors, spoilage's rival, sizes and times of sales. Judgement."""
BACK_ROOM_ROUNDS = 12
"""Iterations for the share of stock that is out of reach. Judgement."""
LONGEST_LEAP = 2.0
"""The most that one extrapolation changes the logarithm of a share. Judgement."""

# Recalibration by past counts

RECALIBRATION_SPREADS = {"one": 1.0, "log_odds": 0.15, "likely": 0.3, "stalled": 0.5}
"""Log-odds for one unit of each trait of a promise: the spread of its weight, whose prior mean is 0. Judgement."""
STORE_SPREAD = 0.4
"""Log-odds by which a store's correction may differ from the chain's. Judgement."""
CLEAR_MISCALIBRATION, FEWEST_PROMISES = 2.0, 30
"""A correction is made only with this log Bayes factor over making none, and from so many counts. Judgement."""
LEAST_LISTED, FIRMEST_PROMISE = 0.1, 0.999
"""Probabilities. Beyond these, all promises are shifted alike. Only stock-takes judge the faint ones. Judgement."""
WITHOUT_LISTS = 3.0
"""The most times as often as others that suspect shelves with stock are counted by routine, being due. Judgement."""
EVENINGS_APART = 10
"""Days between the evenings on which suspect shelves are sampled, to learn how often they are counted. Judgement."""
STOCK_TAKE_SHARE, STOCK_TAKE_ITEMS = 0.2, 5
"""On the day of a stock-take, this share of a store's items, and so many, are counted and found in stock. Judgement."""

# Guards of the arithmetic. These are judgements too, and results do not depend on their exact values.

DUST = 1e-18
"""Probability added to every state, which keeps float32 clear of denormals and the backward pass of overflow."""
FAINT = 1e-3
"""A belief that sums to less is normalised at once, which keeps it far above DUST."""
LEAST_LIKELIHOOD = 1e-6
"""Of a count far above the stock: small beside any other event's, and large beside DUST."""
LEAST_SHARE, LEAST_SALE, SUREST = 1e-5, 1e-5, 14.0
"""The least share of a mixture, the least probability of a sale, and the largest log-odds. Nothing is ruled out."""
MOST_CUT_SHORT = 1e4
"""The largest likelihood ratio that the time of one sale can have."""
LEAST_REPORT = 1e-4
"""The least probability of a report, and of none. Several sources multiply, and must stay far above DUST."""
QUIETEST_TRAFFIC, LEAST_FACTOR, HIGHEST_FREQUENCY, HIGHEST_ODDS = 0.02, 0.001, 0.98, 8.0
"""These keep the logarithms in the features finite."""
SUMMED_SIZES, REMEMBERED_SIZES = 100, 256
"""Units: beyond the first the negative binomial's tail is approximated; up to the second each size is tallied."""
CHUNK_ITEM_DAYS = 120_000
"""Products are estimated this many item-days at a time, so that their arrays stay in the processor's cache."""
