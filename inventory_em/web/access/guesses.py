"""Slows down wrong guesses, for each network address by itself, so that one guesser does not lock the others out."""

import asyncio
import time
from contextlib import suppress
from ipaddress import IPv6Address, IPv6Network

from fastapi import HTTPException

from inventory_em.language import _

FREE_GUESSES = 5
PAUSE_SECONDS = 1.0
LONGEST_QUEUE = 5
_SWEEP_SECONDS = 60


class Guesses:
    """Each guess puts its address one pause into debt, and time pays the debt off. Use it on the event loop only."""

    def __init__(self) -> None:
        self._paid_at: dict[str, float] = {}
        self._swept_at = time.monotonic()

    async def wait_for_turn(self, address: str) -> None:
        """Call it before looking at the guess. Otherwise a quick answer would tell a right one from a wrong one."""
        now, source = time.monotonic(), _source(address)
        if now > self._swept_at + _SWEEP_SECONDS:
            self._paid_at, self._swept_at = {key: at for key, at in self._paid_at.items() if at > now}, now
        debt = max(self._paid_at.get(source, now) - now, 0) + PAUSE_SECONDS
        wait = debt - FREE_GUESSES * PAUSE_SECONDS
        if wait > LONGEST_QUEUE * PAUSE_SECONDS:
            advice = _("Too many wrong passwords have come from your network. Wait a few seconds, and try again.")
            raise HTTPException(429, advice, {"Retry-After": f"{wait:.0f}"})
        self._paid_at[source] = now + debt
        if wait > 0:
            await asyncio.sleep(wait)

    def forgive(self, address: str) -> None:
        """The guess was right, so it costs nothing. Earlier wrong ones still do."""
        if (source := _source(address)) in self._paid_at:
            self._paid_at[source] -= PAUSE_SECONDS


def _source(address: str) -> str:
    """One IPv6 machine can use any address of its network.

    >>> _source("2001:db8::1"), _source("::ffff:192.0.2.1"), _source("192.0.2.1")
    ('2001:db8::/64', '192.0.2.1', '192.0.2.1')
    """
    with suppress(ValueError):
        parsed = IPv6Address(address)
        return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))
    return address
