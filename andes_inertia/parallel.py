"""Running independent tasks on any ``concurrent.futures`` executor, and saving each as it finishes.

A worker that dies is replaced, and its task is run again. Saved tasks are matched by the study, the case's
data and the package versions. One that fails its checksum is run again, and those of another release are set
aside unread, each with a warning. If the checkpoint cannot be written, the run goes on and warns. A run that
ends removes what it saved, once its files are written.
"""

import hashlib
import multiprocessing
import pickle
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import loky
from threadpoolctl import ThreadpoolController

from .atomic import replacing
from .errors import InputError
from .findings import Finding, listed

Item = TypeVar("Item")
Value = TypeVar("Value")

_LAYOUT = 6  # Of a checkpoint's files. It rises whenever what a task returns changes.
_CHECKPOINT_FILE = re.compile(r"(?:(\d+)-)?[0-9a-f]{24}\.pickle")
_ATTEMPTS, _EXECUTOR_WIDTH = 3, 4
_IDLE_WORKER_S = 120
_CONNECT_TIMEOUT_S = 10
_ORDER_WORTH_THREADS = 1000
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# ANDES's logger and BLAS's thread count belong to the process, so threaded workers take turns.
_one_task_at_a_time = threading.RLock()


def blas_threads(order: int = 0) -> AbstractContextManager[Any]:
    """One BLAS thread, unless matrices of this order gain from more."""
    limit = 1 if order < _ORDER_WORTH_THREADS else None
    return _libraries(len(sys.modules)).limit(limits=limit, user_api="blas")


@lru_cache(maxsize=1)
def _libraries(modules_imported: int) -> ThreadpoolController:
    """The thread pools of the loaded libraries.

    Looking for them takes a tenth of a small grid's run, and only an import brings more.
    """
    return ThreadpoolController()


class Runner:
    """Runs tasks on ``executor``, else on ``workers`` local processes (default: one for each core).

    With a ``checkpoint`` folder, each finished task is saved there, and is not run again for the same
    ``scope``: a digest of everything that the tasks depend on beyond their names. A worker calls ``prepare``
    before each task.
    """

    def __init__(
        self,
        executor: Executor | None = None,
        workers: int | None = None,
        checkpoint: Path | None = None,
        scope: str = "",
        prepare: Callable[[], None] | None = None,
    ) -> None:
        self._prepare = prepare
        self._executor, self._checkpoint, self._scope = executor, checkpoint, scope
        self._workers = 1 if multiprocessing.current_process().daemon else workers or loky.cpu_count()
        self._files: set[Path] = set()
        self._damaged: dict[Path, None] = {}
        self._unsaved: OSError | None = None
        self.resumed = 0

    @property
    def width(self) -> int:
        """How many tasks run at once; a guess, for an executor of the user's."""
        return self._workers if self._executor is None else _EXECUTOR_WIDTH

    def findings(self) -> list[Finding]:
        """What went wrong with the checkpoint. None of it changes the answer."""
        messages = []
        if files := self._of_other_releases():
            messages.append(
                f"the checkpoint has {len(files)} files of another release, which are set aside: their work "
                "is done again, and they may be deleted"
            )
        if self._damaged:
            messages.append(
                f"the checkpoint had damaged files, whose work was done again: {listed(self._damaged, 3)}"
            )
        if error := self._unsaved:
            messages.append(
                f"{error.filename} could not be written ({error.strerror}), so the checkpoint is incomplete"
            )
        return [Finding("warning", message) for message in messages]

    def here(self, name: str, task: Callable[[], Value]) -> Value:
        """Run one task in this process, where it can report progress and be interrupted."""
        saved = self._load([name])
        return saved[name] if saved else self._save(name, task())

    def map(
        self,
        task: Callable[[Item], Value],
        items: Mapping[str, Item],
        finished: Callable[[int], None] = lambda count: None,
    ) -> dict[str, Value]:
        """Run the task on each item. The results are in the items' order, whichever finishes first."""
        results = self._load(list(items))
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                for name, value in self._run(
                    task, {k: item for k, item in items.items() if k not in results}
                ):
                    results[name] = self._save(name, value)
                    finished(len(results))
                break
            except BrokenExecutor:
                if self._executor is not None or not attempts_left:
                    raise
        return {name: results[name] for name in items}

    def discard_checkpoint(self) -> None:
        for file in self._files:
            with suppress(OSError):
                file.unlink()
        if self._checkpoint is not None:
            with suppress(OSError):  # It may hold the work of another run.
                self._checkpoint.rmdir()

    def _run(self, task: Callable[[Item], Value], items: Mapping[str, Item]) -> Iterator[tuple[str, Value]]:
        if self._executor is None and min(self._workers, len(items)) <= 1:
            yield from ((name, _call(task, item)) for name, item in items.items())
            return
        # loky replaces a worker that has grown, as a large grid makes it. No work is lost, and it is no leak.
        warnings.filterwarnings("ignore", "A worker was restarted while", UserWarning, "loky")
        # loky starts clean processes without importing the user's script, which so needs no main guard.
        executor = self._executor or loky.get_reusable_executor(
            self._workers, timeout=_IDLE_WORKER_S, initializer=_leave_interrupts_to_parent, env=_ONE_THREAD
        )
        futures: dict[Future[Value], str] = {}
        try:
            futures.update(
                {executor.submit(_call, task, item, self._prepare): name for name, item in items.items()}
            )
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BaseException:
            if self._executor is None:
                executor.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]
            else:
                for future in futures:
                    future.cancel()
            raise

    def _of_other_releases(self) -> list[Path]:
        """The files that other releases stored. They are never read or removed."""
        files = self._checkpoint.glob("*.pickle") if self._checkpoint else ()
        named = ((file, _CHECKPOINT_FILE.fullmatch(file.name)) for file in files)
        return [file for file, match in named if match and match[1] != str(_LAYOUT)]

    def _file(self, name: str) -> Path | None:
        if self._checkpoint is None:
            return None
        file = (
            self._checkpoint
            / f"{_LAYOUT}-{hashlib.sha256(f'{self._scope} {name}'.encode()).hexdigest()[:24]}.pickle"
        )
        self._files.add(file)
        return file

    def _load(self, names: list[str]) -> dict[str, Any]:
        saved = {}
        for name in names:
            if (file := self._file(name)) is not None:
                try:
                    saved[name] = _unpickled(file)
                except (FileNotFoundError, NotADirectoryError):
                    continue
                except Exception:  # A pickle from other code of the same version can raise anything.
                    self._damaged[file] = None
        self.resumed += len(saved)
        return saved

    def _save(self, name: str, value: Value) -> Value:
        if (file := self._file(name)) is not None:
            content = pickle.dumps(value)
            try:
                with replacing(file, syncs=False) as scratch:
                    scratch.write_bytes(content + _checksum(file, content))
            except OSError as error:  # The work goes on: its answer can still be printed.
                self._unsaved = self._unsaved or error
        return value


def _checksum(file: Path, content: bytes) -> bytes:
    """A checksum of the content with the file's name, so that one task's result cannot pass for another's."""
    return hashlib.sha256(file.name.encode() + content).digest()


def _unpickled(file: Path) -> Any:
    data = file.read_bytes()
    content = data[: -hashlib.sha256().digest_size]
    if data != content + _checksum(file, content):
        raise pickle.UnpicklingError("wrong checksum")
    return pickle.loads(content)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The Dask cluster at this scheduler address. Dask itself runs a lost worker's tasks again."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install this package with its 'dask' extra") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _call(task: Callable[[Item], Value], item: Item, prepare: Callable[[], None] | None = None) -> Value:
    with _one_task_at_a_time, blas_threads():
        if prepare is not None:
            prepare()
        return task(item)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
