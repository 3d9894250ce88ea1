"""How callers share the threads and the memory of one API process."""

import contextlib
import itertools
import math
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from schemas.errors import FiscusError

_PATIENCE_SECONDS = 30
"""How long a request waits at a gate. Proxies commonly give up after twice that."""


def busy() -> FiscusError:
    """Return the error for a request that this process has no room for now."""
    return FiscusError("UNAVAILABLE", "BUSY", "This server is busy with large requests. Try again.", retry_after=5)


@dataclass(eq=False)
class Seat:
    """A thread that a wait or an event stream holds."""

    caller: str
    is_held: bool = False
    """False if there was none to be had, or once it must be given up for another caller."""


class Threads:
    """Counts the threads that each caller's slow requests hold, so that quick ones are always answered.

    Waits and event streams may have three quarters of the threads. When all those seats are taken, a caller with
    fewer takes one from the caller with the most, whose request ends early and is repeated. Large transfers cannot
    be ended like that. So where there are several callers, one may begin none while it holds seven eighths.
    """

    def __init__(self, threads: int, *, has_several_callers: bool) -> None:
        self._max_seats = threads * 3 // 4
        self._max_per_caller = threads * 7 // 8 if has_several_callers else math.inf
        self._seats: list[Seat] = []
        self._held: Counter[str] = Counter()
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def seat(self, caller: str) -> Iterator[Seat]:
        """Hold a seat, if there is one for this caller. Look at its `is_held` at least once a second."""
        seat = Seat(caller)
        with self._lock:
            if self._held[caller] < self._max_per_caller and self._make_room_for(caller):
                seat.is_held = True
                self._seats.append(seat)
            self._held[caller] += 1
        try:
            yield seat
        finally:
            with self._lock:
                self._held[caller] -= 1
                if seat.is_held:
                    self._seats.remove(seat)

    @contextlib.contextmanager
    def transfer(self, caller: str) -> Iterator[None]:
        """Hold a thread for a large body, reply or report, or raise if the caller holds too many."""
        with self._lock:
            if self._held[caller] >= self._max_per_caller:
                raise busy()
            self._held[caller] += 1
        try:
            yield
        finally:
            with self._lock:
                self._held[caller] -= 1

    def _make_room_for(self, caller: str) -> bool:
        if len(self._seats) < self._max_seats:
            return True
        counts = Counter(seat.caller for seat in self._seats)
        ((largest, count),) = counts.most_common(1)
        if count <= counts[caller] + 1:
            return False
        oldest = next(seat for seat in self._seats if seat.caller == largest)
        oldest.is_held = False
        self._seats.remove(oldest)
        return True


@dataclass(eq=False)
class _Waiter:
    caller: str
    amount: int


class Gate:
    """Lets requests in while their amounts fit a capacity. Callers take turns, and each one's requests go in order."""

    def __init__(self, capacity: int, per_caller: int) -> None:
        self._capacity, self._per_caller = capacity, per_caller
        self._inside: Counter[str] = Counter()
        self._waiters: list[_Waiter] = []
        self._last_turns: dict[str, int] = {}
        self._turns = itertools.count(1)
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def entered(self, caller: str, amount: int = 1) -> Iterator[None]:
        """Wait for the caller's turn and for room, or raise if that takes too long."""
        waiter = _Waiter(caller, amount)
        with self._changed:
            self._waiters.append(waiter)
            may_enter = self._changed.wait_for(lambda: self._next() is waiter, _PATIENCE_SECONDS)
            self._waiters.remove(waiter)
            self._changed.notify_all()
            if not may_enter:
                raise busy()
            self._inside[caller] += amount
            self._last_turns[caller] = next(self._turns)
        try:
            yield
        finally:
            with self._changed:
                self._inside[caller] -= amount
                self._changed.notify_all()

    def _next(self) -> _Waiter | None:
        """Return who may enter now: of each caller's first waiter that fits, the one whose last turn is longest ago."""
        firsts = {waiter.caller: waiter for waiter in reversed(self._waiters)}.values()
        free = self._capacity - self._inside.total()
        fitting = [each for each in firsts if each.amount <= min(free, self._per_caller - self._inside[each.caller])]
        return min(fitting, key=lambda waiter: self._last_turns.get(waiter.caller, 0), default=None)
