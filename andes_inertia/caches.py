"""Where generated and compiled code is kept, and the locks that let several processes share it."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def cache_root() -> Path:
    """The user's cache folder; ``ANDES_INERTIA_CACHE`` overrides the platform's place."""
    import platformdirs

    return Path(os.environ.get("ANDES_INERTIA_CACHE") or platformdirs.user_cache_dir("andes_inertia"))


@contextmanager
def one_process_at_a_time(lock: Path) -> Iterator[None]:
    """Hold a file lock, which the same thread may take again."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError):  # A read-only home has no writer to wait for.
            stack.enter_context(FileLock(lock, is_singleton=True))
        yield
