"""NMEA 0183's syntax: fields written from integers into one buffer, and the checksum.

A sentence is drawn from pictures like the standard's own, such as `ddmm.mmm,a`, and a tuple of integers:

- A run of one lower-case letter takes the next value, padded with zeros to the run's width. A point in the run says how
  many of the value's digits are decimals: `xx.x` writes 57 as `05.7`.
- `x.*` takes two values: the number of decimals, then the number.
- `a` takes a character code.
- None leaves its field empty. A semicolon ends the picture. All else is copied.
"""

from microfix.core.portable import const, micropython, ptr8

_ROOM = const(256)  # the longest sentence, GSV, fits even if each of its 20 values has 32 bits
_EMPTY = None  # viper cannot compare with the literal


@micropython.viper
def _draw(buffer: ptr8, at: int, picture: ptr8, values: object) -> int:
    """Write one picture, and return where the next begins."""
    empty = _EMPTY
    read = taken = 0
    while picture[read] != 59:  # ;
        letter = picture[read]
        if letter < 97:  # a
            buffer[at] = letter
            at += 1
            read += 1
            continue
        width = decimals = 0
        while picture[read] == letter:
            width += 1
            read += 1
            if letter == 97:
                break
        if picture[read] == 46:  # .
            read += 1
            while picture[read] == letter:
                decimals += 1
                read += 1
            if picture[read] == 42:  # *
                decimals = int(values[taken])  # type: ignore[index]
                taken += 1
                read += 1
        item = values[taken]  # type: ignore[index]
        taken += 1
        if item is empty:
            continue
        value = int(item)
        if letter == 97:
            buffer[at] = value
            at += 1
            continue
        if value < 0:
            buffer[at] = 45  # -
            at += 1
            value = 0 - value
        first = at
        rest = value
        width += decimals
        while rest > 0 or width > 0:
            rest //= 10
            width -= 1
            at += 1
        point = -1
        if decimals:
            point = at - decimals
            at += 1
        place = at
        while place > first:  # from the last digit backward
            place -= 1
            if place == point:
                buffer[place] = 46
            else:
                buffer[place] = 48 + value % 10
                value //= 10
    return at


@micropython.viper
def checksum(text: ptr8, start: int, end: int) -> int:
    """The exclusive-or of the characters between `$` and `*`."""
    total = 0
    while start < end:
        total ^= text[start]
        start += 1
    return total


def sentence(body: str) -> bytes:
    """A whole sentence from its text, such as `PMFX,1,20`: for status messages and a module's commands."""
    text = body.encode()
    return ("$%s*%02X\r\n" % (body, checksum(text, 0, len(text)))).encode()


def scaled(value: "float | None", factor: int, limit: int) -> "int | None":
    """A size in units of 1/factor, rounded, and held at `limit` so that its field cannot outgrow the sentence."""
    if value is None:
        return None
    value *= factor
    return round(value) if value < limit else limit


class Sentences:
    """A buffer that sentences are appended to. It grows to the longest epoch and is then reused."""

    def __init__(self) -> None:
        self.buffer = bytearray(0)
        self.start = self.end = 0  # of the sentence being written

    def begin(self, picture: bytes, values: "tuple[int | None, ...]") -> None:
        start = self.start = self.end
        if start + _ROOM > len(self.buffer):
            self.buffer = self.buffer[:start] + bytearray(_ROOM + 82)
        self.end = _draw(self.buffer, start, picture, values)

    def put(self, picture: bytes, values: "tuple[int | None, ...]") -> None:
        self.end = _draw(self.buffer, self.end, picture, values)

    def finish(self) -> None:
        total = checksum(self.buffer, self.start + 1, self.end)
        digits = b"0123456789ABCDEF"
        self.put(b"*aa\r\n;", (digits[total >> 4], digits[total & 15]))
