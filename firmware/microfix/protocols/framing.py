"""Finds UBX and RTCM 3 frames in a stream that may hold anything else as well.

After a header fails, the search goes on from its second byte, so no good frame is lost inside the length that it
claimed. Every decision rests on the bytes alone, never on how they were cut into chunks.

A false header delays what follows by the length that it claims. Hence the low limit: the only longer frame awaited is a
RXM-RAWX whose own count of measurements confirms its length.
"""

from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from collections.abc import Callable

UBX = const(0xB5)  # a protocol is known by its first byte
RTCM = const(0xD3)

_MAX_PAYLOAD = const(2048)
_RAWX_COUNT_AT = const(17)
_MAX_INNER_HEADERS = const(6)
_SPARE_BYTES = const(256)


@micropython.viper
def _checksum(at: int, first: int, second: int, data: ptr8, end: int) -> int:
    """UBX's CK_A and CK_B over data[at:end], added to `first` and `second`, as a little-endian number.

    The three busiest variables come first because viper keeps those in registers.
    """
    while (end - at) & 3:
        first += data[at]
        second += first
        at += 1
    while at < end:
        first += data[at]
        second += first
        first += data[at + 1]
        second += first
        first += data[at + 2]
        second += first
        first += data[at + 3]
        second += first
        at += 4
    return first & 255 | (second & 255) << 8


@micropython.viper
def _next_header(data: ptr8, at: int, end: int) -> int:
    """The position (low 16 bits) of the next header, and the bytes (above them) needed to judge its frame."""
    while at < end:
        byte = data[at]
        if byte == UBX:
            if at + 6 > end:
                return at | 6 << 16
            if data[at + 1] == 0x62:
                payload = data[at + 4] | data[at + 5] << 8
                if payload <= _MAX_PAYLOAD:
                    return at | (payload + 8) << 16
                if data[at + 2] << 8 | data[at + 3] == 0x0215 and payload & 0xE01F == 16:
                    if at + _RAWX_COUNT_AT >= end:
                        return at | (_RAWX_COUNT_AT + 1) << 16
                    if (data[at + _RAWX_COUNT_AT] ^ payload >> 5) & 127 == 0:  # the count's top bit can be wrong
                        return at | (payload + 8) << 16
        elif byte == RTCM:
            if at + 3 > end:
                return at | 3 << 16
            if data[at + 1] < 4:
                return at | ((data[at + 1] << 8 | data[at + 2]) + 6) << 16
        at += 1
    return at | 1 << 16


@micropython.viper
def _is_crowded(data: ptr8, at: int, end: int) -> bool:
    """Whether a frame holds more headers like its own than chance would put there."""
    sync = data[at]
    second = data[at + 1] >> 2
    allowed = _MAX_INNER_HEADERS
    while at < end - 1:
        if data[at] == sync and data[at + 1] >> 2 == second:
            allowed -= 1
            if allowed < 0:
                return True
        at += 1
    return False


def ubx_frame(message_class: int, message_id: int, payload: bytes = b"") -> bytes:
    frame = bytes((UBX, 0x62, message_class, message_id, len(payload) & 255, len(payload) >> 8)) + payload
    return frame + _checksum(2, 0, 0, frame, len(frame)).to_bytes(2, "little")


class Framer:
    """Calls `on_frame(frame)` with each whole, checked frame, which is valid only during the call.

    `count(name, amount)` hears of bad_frames, of skipped_bytes outside any good frame and, at the finish, of the
    torn_bytes of a frame that the stream ends in.
    """

    def __init__(self, on_frame: "Callable[[memoryview], None]", count: "Callable[[str, int], None]") -> None:
        self.on_frame = on_frame
        self.count = count
        self.buffer = memoryview(bytearray(_SPARE_BYTES))  # grows to the longest frame, at most 8,184 bytes, and spare
        self.start = self.end = 0  # of the bytes not yet judged
        self.needed = 1  # how many of them the next judgement takes
        self.doubt = 0  # the end of all that failed headers have claimed
        self.protocol = 0  # of the latest good frame

    def feed(self, data: "bytes | bytearray | memoryview") -> None:
        while data:
            start = self.end
            room = len(self.buffer) - start
            if len(data) <= room:
                self.end = end = start + len(data)
                self.buffer[start:end] = data
                if end - self.start >= self.needed:
                    self._scan()
                return
            data = memoryview(data)
            self.feed(data[:room])
            data = data[room:]
            self._make_room()

    def finish(self) -> None:
        """No more is coming: give up on unfinished frames, and deliver the good ones that they hide."""
        torn = 0
        while self.start < self.end:
            torn = torn or self.end - self.start
            self.start += 1
            self.count("skipped_bytes", 1)
            if self._scan():
                self.count("bad_frames", 1)
                torn = 0
        if torn:
            self.count("torn_bytes", torn)
        self.doubt = 0

    def _crc24q(self, data: memoryview, start: int, end: int) -> int:
        """Loads the real function, which then stands in its place. A stream of UBX never needs it."""
        from microfix.protocols.crc import crc24q

        self._crc24q = crc24q  # type: ignore[method-assign]
        return crc24q(data, start, end)

    def _make_room(self) -> None:
        waiting = self.buffer[self.start :]
        if self.needed + _SPARE_BYTES // 2 > len(self.buffer):
            self.buffer = memoryview(bytearray(self.needed + _SPARE_BYTES))
        self.end = len(waiting)
        self.buffer[: self.end] = waiting
        self.doubt = max(0, self.doubt - self.start)
        self.start = 0

    def _scan(self) -> bool:
        """Judge every frame that is complete, and say whether any was good."""
        buffer, at, filled = self.buffer, self.start, self.end
        self.needed = 1
        found = False
        skipped = 0
        while True:
            header = _next_header(buffer, at, filled)
            start = header & 0xFFFF
            skipped += start - at
            at = start + (header >> 16)
            if at > filled:
                break
            protocol = buffer[start]
            # Checking each of a flood of headers would go over the same bytes hundreds of times.
            if start < self.doubt and _is_crowded(buffer, start, at):
                good = False
            elif protocol == UBX:
                good = _checksum(start + 2, 0, 0, buffer, at - 2) == buffer[at - 2] | buffer[at - 1] << 8
            else:
                good = not self._crc24q(buffer, start, at)
            if good:
                found = True
                self.protocol = protocol
                self.start = at  # first, so that a frame whose handler raises is not delivered again
                self.on_frame(buffer[start:at])
            else:
                if start >= self.doubt or protocol == self.protocol:  # else it is a chance pattern in a damaged frame
                    self.count("bad_frames", 1)
                self.doubt = max(self.doubt, at)
                at = start + 1
                skipped += 1
        self.start = start
        self.needed = at - start
        if skipped:
            self.count("skipped_bytes", skipped)
        return found
