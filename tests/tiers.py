"""Parameters for the two tiers of tests: a few in every run, and more under `--all`."""

import pytest


def slow(*values):
    """`@pytest.mark.parametrize("nights", [1, *slow(3, 9)])` runs one night, and under `--all` also three and nine."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def seeds(always, with_all):
    """`@pytest.mark.parametrize("seed", seeds(3, 25))` runs the seeds 0 to 2, and under `--all` 0 to 24."""
    return [*range(always), *slow(*range(always, with_all))]
