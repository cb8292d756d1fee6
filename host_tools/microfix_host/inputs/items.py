"""What a recording is made of, once read: the things that a receiver is given, one after another."""

from dataclasses import dataclass

from microfix.core.epoch import Epoch
from microfix.core.gpstime import DAY_S, date_from_day
from microfix.navigation.ephemeris import Glonass, Kepler


@dataclass(frozen=True)
class Now:
    """The time for the navigation store, ahead of the ephemerides that are due then."""

    time_s: int


@dataclass(frozen=True)
class Ionosphere:
    terms: tuple[float, ...]  # Klobuchar's four alphas and four betas


@dataclass(frozen=True)
class LeapSeconds:
    leap_s: int


@dataclass(frozen=True)
class BaseEpoch:
    epoch: Epoch


NavigationItem = Now | Kepler | Glonass | Ionosphere | LeapSeconds
Item = bytes | Epoch | BaseEpoch | NavigationItem


def time_text(time_s: int) -> str:
    """A GPS time for a message."""
    day, second = divmod(time_s, DAY_S)
    return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(
        *date_from_day(day), second // 3600, second // 60 % 60, second % 60
    )


def span_text(first_s: int, last_s: int) -> str:
    return time_text(first_s) if first_s == last_s else f"{time_text(first_s)} to {time_text(last_s)}"
