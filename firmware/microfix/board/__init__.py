"""The application around the engine: UARTs, files and the watchdog. `start.run` is its entry point."""

import gc
import sys

LOG_FOLDER = "logs"


def carries_measurements(frame: memoryview) -> bool:
    """Whether a good frame is UBX-RXM-RAWX or an RTCM MSM, which is how a module shows that it is set up."""
    if frame[0] == 0xB5:
        return frame[2] == 0x02 and frame[3] == 0x15
    return 1070 < frame[3] << 4 | frame[4] >> 4 < 1140


def unload(name: str) -> None:
    """Give back the heap of one of this package's modules, and of its submodules, until it is imported again."""
    prefix = __name__ + "." + name
    for loaded in list(sys.modules):
        if loaded.startswith(prefix):
            del sys.modules[loaded]
    globals().pop(name, None)
    gc.collect()
