"""The few names that let one source run on MicroPython and on CPython.

MicroPython's compiler recognises `const(...)`, `@micropython.viper` and the pointer annotations by their spelling,
so what they are bound to matters only to CPython and to the type checker.

A viper kernel must give the same result as plain Python, which is how it runs where there is no native emitter:

- Pointers arrive as arguments: `ptr8` for bytes or a bytearray, `ptr32` for an `array("i")` or `exact.words`.
- Viper wraps at 32 bits. Sums and products may wrap on the way to a result that fits, but whatever is shifted
  right, divided, compared, stored or returned must itself fit.
- Arguments and results beyond 30 bits and a sign allocate.
"""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

    ptr8 = Any
    ptr32 = Any
else:
    ptr8 = ptr32 = object


def const(value: int) -> int:
    return value


class micropython:
    @staticmethod
    def viper(function: "Any") -> "Any":
        return function
