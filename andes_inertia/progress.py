"""Messages of progress. Each is plain text, and a ``Counted`` one also says how far its stage has come."""

from collections.abc import Callable
from typing import Self

Listener = Callable[[str], None]


class Counted(str):
    """A message of progress with a count. ``total`` is None where the end is not known."""

    stage: str
    done: int
    total: int | None

    @classmethod
    def of(cls, text: str, stage: str, done: int, total: int | None) -> Self:
        message = cls(text)
        message.stage, message.done, message.total = stage, done, total
        return message


def counting(listener: Listener, stage: str, total: int, word: str = "finished") -> Callable[[int], None]:
    """Announce a stage, and return what to call with the count of its finished tasks."""
    listener(Counted.of(stage, stage, 0, total))
    return lambda done: listener(Counted.of(f"{word} {done} of {total}", stage, done, total))
