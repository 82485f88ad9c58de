"""Incidents: many items' records do the same unlikely thing on one day, so the feed is at fault and not the shelves.

`patterns` lists the unlikely things. `tallying` counts the items that do each, by group and day. `search` finds the
days on which too many did, and `mending` takes those records out of a batch. A new pattern needs a row in the first, a
condition in the second, and a remedy in the last.
"""
