# microfix: a soft reset stops the timer that feeds the watchdog at the REPL. This starts it again.
try:
    from microfix.board import watchdog

    watchdog.resume()
except (ImportError, ValueError):  # not installed, or only in part
    pass
