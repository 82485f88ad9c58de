"""Proves a mapping: the movements must lead from each of the system's own on-hand figures to the next.

`movements` adds up the records, and `comparisons` sets each figure against them. `patterns` looks for the one change to
an input that would make the rest agree. `misfiled` looks for lines that add up, but stand in the wrong input. `proof`
collects all this batch by batch and judges it, and `wording` says it.
"""
