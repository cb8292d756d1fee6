"""Output that never replaces an input, and leaves an earlier file whole unless the new one is complete."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from microfix_host.errors import RefusedError

PathName = str | os.PathLike[str]


def same_file(one: PathName, other: PathName) -> bool:
    """Whether two names mean one file, through links too, or would once it is written. "-" is standard input."""
    try:
        return os.path.samestat(os.stat(one), os.fstat(0) if os.fspath(other) == "-" else os.stat(other))
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def open_output(
    path: PathName | None, inputs: Iterable[PathName | None] = (), keep: Callable[[], bool] = lambda: True
) -> Iterator[BinaryIO]:
    """A binary stream to `path`, or to standard output for None or "-".

    The file appears when the block ends without an exception, unless `keep` then says that it is not worth having.
    """
    if path is None or os.fspath(path) in ("-", "/dev/stdout"):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if os.path.isdir(path) or not os.path.basename(path):
        raise RefusedError(f"'{path}' is a folder; name a file to write")
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe cannot be replaced
        with open(path, "wb") as device:
            yield device
        return
    if any(same_file(path, name) for name in inputs if name):
        raise RefusedError(f"{path}: this run also uses that file, and would overwrite it; choose another name")
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise RefusedError(f"{path}: the file is read-only; choose another name")
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        file = open(draft, "xb")  # noqa: SIM115
    except OSError as error:
        cause = error.strerror if target.parent.is_dir() else "its folder does not exist"
        raise RefusedError(f"{path}: cannot write it: {cause}") from error
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        if keep():
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
