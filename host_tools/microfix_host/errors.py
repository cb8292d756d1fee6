"""Failures that a user can mend. The command prints their message, never a traceback."""


class RefusedError(Exception):
    """A wrong call or an input that cannot be used. The message names the cause and what to do."""

    exit_status = 2


class NoResultError(RefusedError):
    """The input was read, but gave no fix or failed the check that was asked for."""

    exit_status = 1
