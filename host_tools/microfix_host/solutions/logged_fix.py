"""A fix that was read from a file, which may leave out what the engine always knows."""

from microfix.core.fix import Fix


class LoggedFix(Fix):
    """Parts of the velocity or covariance that the file does not give are NaN."""

    dated = True  # if not, the time counts from the midnight (UTC) before the log began
    has_height = True
    sea_level_height_um: int | None = None  # by the receiver's own geoid
