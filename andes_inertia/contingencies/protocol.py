"""What a kind of disturbance must offer: its study keys, and the event that it is in a case."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple, Self

from ..case import Case
from ..findings import Finding
from ..grid.events import Event
from ..study.disturbances import Tagged


class ContingencyList(NamedTuple):
    """Load steps or stations' trips that are screened together, and how many of the worst to start from."""

    events: list[Event]
    first: int
    tag: str | None = None


class LargerInfeed(Finding):
    """The warning that an infeed which a list leaves out is larger than any in it."""


class Disturbance(Tagged):
    """An entry of a study's ``disturbances``. Its fields are its keys, and ``key`` is the one that marks it.

    The linear model, the simulation, the exported case and the label all follow from its ``event``.
    """

    key: ClassVar[str]

    def event(self, case: Case) -> Event:
        """What happens in the prepared case, which has no placed devices."""
        raise NotImplementedError

    def listed(self, case: Case, may_be_held: bool) -> Sequence["Disturbance"]:
        """The disturbances that it stands for and that get a linear model of their own.

        A blackout ``may_be_held`` where the study has new grid-forming devices.
        """
        return [self]

    def contingency_list(self, case: Case) -> ContingencyList | None:
        """The contingencies that it stands for and that are screened."""
        return None

    def in_hour(self, whole: Case, case: Case) -> Self | None:
        """What is left of it in an hour's ``case``, in which some units of the ``whole`` fleet are off."""
        return self

    def left_out(self, case: Case, studied: Sequence[Event]) -> Iterable[Finding]:
        """What a reader might take it to cover, and neither it nor the ``studied`` events do."""
        return ()

    @classmethod
    def elsewhere(cls, listed: Sequence[Self], case: Case) -> list[Event]:
        """Load steps that the study leaves out, and that may be worse than those that it has ``listed``."""
        return []

    @classmethod
    def what_is_missing(cls) -> str | None:
        """What keeps a subclass from being registered."""
        if getattr(cls, "key", None) not in cls.model_fields:
            return "a key that names one of its fields"
        return (
            "a method event" if cls.event is Disturbance.event and cls.listed is Disturbance.listed else None
        )
