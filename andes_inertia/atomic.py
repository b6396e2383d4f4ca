"""Writing a file so that a reader sees the old one or the new one, never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str], syncs: bool = True) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces ``path`` if the block succeeds.

    Unless it ``syncs``, a power cut can leave the new name without its data.
    """
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if syncs:
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise failed_write(error, target) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write the file as UTF-8, with the text's own line ends on every system."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def failed_write(error: OSError, path: Path) -> OSError:
    """The error with the name of the file that the user knows. A full disk's names none."""
    named = OSError(error.errno, error.strerror or str(error), str(path))
    named.add_note("It could not be written, and no earlier file was changed")
    return named
