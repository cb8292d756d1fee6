"""Solving a recording as the command line asks: shared by `replay` and `report`."""

from microfix_host.solving.options import Request, solving_options
from microfix_host.solving.run import Run, open_run

__all__ = ["Request", "Run", "open_run", "solving_options"]
