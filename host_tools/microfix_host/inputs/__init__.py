"""Recordings as people have them, turned into the items that a receiver is given, in time order."""

from microfix_host.inputs.items import BaseEpoch, Ionosphere, Item, LeapSeconds, Now
from microfix_host.inputs.recording import Recording, open_recording, read_navigation

__all__ = ["BaseEpoch", "Ionosphere", "Item", "LeapSeconds", "Now", "Recording", "open_recording", "read_navigation"]
