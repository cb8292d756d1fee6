"""The watchdog. Once started it cannot be stopped, so at the REPL a timer feeds it.

A soft reset, which mpremote makes before most commands, stops that timer but not the watchdog. A marker file tells
`boot.py` to start the timer again.
"""

import os

import machine

from microfix.core.portable import const

_TIMEOUT_MS = const(8000)  # the RP2040 can count no more than 8388
_MARKER = "watchdog.on"

_watchdog = None
_timer = None  # held here, because a collected timer stops on rp2 and esp32


def start() -> None:
    """From now on `feed` must be called."""
    global _watchdog
    _watchdog = machine.WDT(timeout=_TIMEOUT_MS)
    if _timer:
        _timer.deinit()


def feed(_: object = None) -> None:
    if _watchdog:
        _watchdog.feed()


def leave_to_timer(timer_id: int) -> None:
    if _watchdog:
        _start_timer(timer_id)
        try:
            with open(_MARKER, "w") as marker:
                marker.write(str(timer_id))
        except OSError:
            pass  # then a soft reset is followed by a hard one, and the receiver starts again


def resume() -> None:
    """For boot.py: go on feeding a watchdog that was running before a soft reset."""
    try:
        with open(_MARKER) as marker:
            timer_id = int(marker.read())
    except (OSError, ValueError):
        return
    start()
    _start_timer(timer_id)


def forget() -> None:
    """For main.py: the marker has served, and must not start a watchdog that the settings turn off."""
    try:
        os.remove(_MARKER)
    except OSError:
        pass


def _start_timer(timer_id: int) -> None:
    global _timer
    feed()
    _timer = _timer or machine.Timer(timer_id)
    _timer.init(period=_TIMEOUT_MS // 8, callback=feed)
