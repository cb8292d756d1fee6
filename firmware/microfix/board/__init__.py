"""The application around the engine: UARTs, files and the watchdog. `start.run` is its entry point."""

import gc
import sys

from microfix.core.portable import const

LOG_FOLDER = "logs"
_LEAST_THRESHOLD_BYTES = const(4096)


def carries_measurements(frame: memoryview) -> bool:
    """Whether a good frame is UBX-RXM-RAWX or an RTCM MSM, which is how a module shows that it is set up."""
    if frame[0] == 0xB5:
        return frame[2] == 0x02 and frame[3] == 0x15
    return 1070 < frame[3] << 4 | frame[4] >> 4 < 1140


def tidy_heap() -> int:
    """Collect now, and again before garbage takes half the rest. Returns the free bytes.

    In a heap that fills between collections, lasting objects land all over it, and soon no gap holds a buffer.
    """
    gc.collect()
    free_bytes: int = gc.mem_free()  # type: ignore[attr-defined]
    gc.threshold(max(free_bytes // 2, _LEAST_THRESHOLD_BYTES))  # type: ignore[attr-defined]
    return free_bytes


def unload(name: str) -> None:
    """Give back the heap of one of this package's modules, and of its submodules, until it is imported again."""
    prefix = __name__ + "." + name
    for loaded in list(sys.modules):
        if loaded.startswith(prefix):
            del sys.modules[loaded]
    globals().pop(name, None)
    tidy_heap()
