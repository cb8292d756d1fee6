"""Where the project's files that are not Python modules lie, and where built things are kept."""

import os
import tempfile
from pathlib import Path

from microfix_host.errors import RefusedError

_PACKAGE = Path(__file__).resolve().parent


def project_file(relative: str) -> Path:
    """`firmware/main.py` or something under `boards/`: in the checkout, or in the copy that a wheel carries."""
    shipped = _PACKAGE / "shipped"
    return (shipped if shipped.is_dir() else _PACKAGE.parent.parent) / relative


def cache_folder(name: str) -> Path:
    """A folder for things that can be made again. The whole cache may be deleted at any time between runs."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folder = Path(os.environ.get("MICROFIX_CACHE") or caches / "microfix").absolute() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RefusedError(
            f"cannot make the cache folder {folder}: {error.strerror}. Set MICROFIX_CACHE to a writable one"
        ) from error
    return folder


def keep(path: Path, content: bytes) -> None:
    """Put a file in the cache so that another process sees all of it or none."""
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
        partial.write(content)
    os.replace(partial.name, path)
