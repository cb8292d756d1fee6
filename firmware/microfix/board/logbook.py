"""Numbered log files. Data waits in a buffer until the application sees a gap between the module's bursts.

No failure of the disk gets out of here: the bytes are counted as lost, `problem` says why, and `open` tries again.
"""

import os

from microfix.board import LOG_FOLDER
from microfix.core.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import BinaryIO

_RESERVE_BYTES = const(49152)  # for saved ephemerides and their replacement, the settings and littlefs's own copies
_LARGEST_AUTOMATIC_BYTES = const(16777216)
_NO_SPACE = const(28)  # ENOSPC, which the errno module lacks


def file_number(name: str) -> int:
    """0 for a file that is not a log."""
    digits = name.split(".")[0]
    return int(digits) if len(digits) >= 5 and digits.isdigit() else 0


class Stream:
    """One kind of log: its buffer, and the file that it goes to."""

    def __init__(self, suffix: str, buffer_bytes: int) -> None:
        self.suffix = suffix
        self.buffer = memoryview(bytearray(buffer_bytes))
        self.waiting = 0  # bytes in the buffer
        self.unsynced = 0  # bytes written that a failure would take with it
        self.size = 0
        self.file: BinaryIO | None = None  # opened by the first write, so that no empty file is left


class Logbook:
    def __init__(
        self, mount: "Callable[[], str]", streams: "list[Stream]", file_bytes: int = 0, delete_old: bool = False
    ) -> None:
        """`mount` makes the volume ready and returns its path, or raises OSError. A `file_bytes` of 0 suits it."""
        self.streams = streams
        self.problem: str | None = "not open"
        self.free_bytes = 0
        self.offered_bytes = 0
        self.lost_bytes = 0
        self._mount = mount
        self._file_bytes = file_bytes
        self._delete_old = delete_old

    def open(self) -> None:
        """Begin files with a number that is higher than any before."""
        try:
            self._folder = self._mount() + LOG_FOLDER
            try:
                os.stat(self._folder)
            except OSError:
                os.mkdir(self._folder)
            self._number = self._scan()[1] + 1
            self._make_room(1)
            self.problem = None
        except OSError as error:
            self._fail(error)

    def add(self, stream: Stream, data: "bytes | memoryview") -> None:
        size = len(data)
        self.offered_bytes += size
        if stream.waiting + size > len(stream.buffer):
            self._drain(stream)  # in mid-burst, at the risk of a torn frame, because the alternative is a certain loss
        if size > len(stream.buffer) or self.problem:
            self._write(stream, data)
        else:
            stream.buffer[stream.waiting : stream.waiting + size] = data
            stream.waiting += size

    def use_gap(self) -> None:
        """Empty the buffers that might not hold another burst."""
        for stream in self.streams:
            if stream.waiting > len(stream.buffer) // 4:
                self._drain(stream)

    def sync(self) -> None:
        """Make all that was added safe from a power cut."""
        for stream in self.streams:
            self._drain(stream)
            if stream.file and stream.unsynced:
                try:
                    stream.file.flush()
                    stream.unsynced = 0
                except OSError as error:
                    self._fail(error)

    def close(self) -> None:
        self.sync()
        self._close_files()

    def _drain(self, stream: Stream) -> None:
        waiting, stream.waiting = stream.waiting, 0
        if waiting:
            self._write(stream, stream.buffer[:waiting])

    def _write(self, stream: Stream, data: "bytes | memoryview") -> None:
        size = len(data)
        if not self.problem:
            try:
                if stream.size and stream.size + size > self._largest_bytes:
                    self._next_files()
                if size > self.free_bytes:
                    self._make_room(size)
                if not stream.file:
                    stream.file = open("%s/%05d.%s" % (self._folder, self._number, stream.suffix), "wb")
                if stream.file.write(data) != size:
                    raise OSError(_NO_SPACE)
                stream.size += size
                stream.unsynced += size
                self.free_bytes -= size
                return
            except OSError as error:
                self._fail(error)
        self.lost_bytes += size

    def _next_files(self) -> None:
        self._close_files()
        self._number += 1
        self._make_room(1)

    def _close_files(self) -> None:
        for stream in self.streams:
            try:
                if stream.file:
                    stream.file.close()
            except OSError:
                self.lost_bytes += stream.unsynced
            stream.file = None
            stream.size = stream.unsynced = 0

    def _make_room(self, size: int) -> None:
        """Measure the free space, which takes a walk over all of littlefs, and see that `size` bytes fit."""
        while True:
            block_bytes, _, blocks, free_blocks = os.statvfs(self._folder)[:4]
            self.free_bytes = max(0, block_bytes * free_blocks - _RESERVE_BYTES)
            # With an eighth of the volume to a file, deleting the oldest leaves most of the history.
            self._largest_bytes = self._file_bytes or min(block_bytes * blocks // 8, _LARGEST_AUTOMATIC_BYTES)
            if size <= self.free_bytes:
                return
            oldest = self._scan()[0] if self._delete_old else ""
            if oldest and file_number(oldest) < self._number:
                os.remove(self._folder + "/" + oldest)
            elif oldest and any(stream.size for stream in self.streams):  # one file has taken all the space
                self._close_files()
                self._number += 1
            else:
                raise OSError(_NO_SPACE)

    def _scan(self) -> "tuple[str, int]":
        """The name of the oldest log, and the highest number in use."""
        oldest, highest = "", 0
        for entry in os.ilistdir(self._folder):  # type: ignore[attr-defined]
            name = entry[0]
            number = file_number(name)
            highest = max(highest, number)
            if number and name.split(".")[-1] in ("nmea", "raw") and not 0 < file_number(oldest) <= number:
                oldest = name
        return oldest, highest

    def _fail(self, error: OSError) -> None:
        self._close_files()
        self.free_bytes = 0
        if error.args[0] == _NO_SPACE:
            self.problem = "the log space is full; free it with microfix pull --delete"
        else:
            self.problem = "cannot log: %s" % error
