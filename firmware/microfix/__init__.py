"""microfix: raw GNSS measurements in, fixes out. The three names here are the public API."""

from microfix.core.fix import Fix
from microfix.core.portable import TYPE_CHECKING
from microfix.settings import Settings

if TYPE_CHECKING:
    from microfix.receiver import Receiver

__all__ = ["Fix", "Receiver", "Settings"]


def __getattr__(name: str) -> object:
    """The engine is loaded only when it is asked for, so that a board can set its module up first."""
    if name != "Receiver":
        raise AttributeError(name)
    from microfix.receiver import Receiver

    return Receiver
