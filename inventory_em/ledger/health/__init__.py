"""The health of the feeds: faults that hit many items at once, and items whose records cannot be judged.

`sums` adds up the records by store and day, `diagnosis` finds each store's faults in those sums, and `marking` applies
them to a batch. `incidents` finds and mends records that do the same unlikely thing at once. The other modules are one
check each.
"""
