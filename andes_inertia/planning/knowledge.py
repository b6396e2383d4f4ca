"""What the loop has learnt so far, as one value that is never changed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..optimise.cuts import Tangents
from ..optimise.search import Effort, Solution
from ..response.severity import Severity
from ..simulation.figures import RunFigures
from .contingency import Contingency, Exclusion
from .plan import Plan
from .readings import Figures, LimitReading

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Evidence:
    """What one check, or several, found of a plan.

    Evidence that ``reopens`` the problem judges no plan: the master was asked the wrong question.
    """

    readings: tuple[LimitReading, ...] = ()
    linear: Mapping[Contingency, Severity] = field(default_factory=dict)
    runs: Mapping[Contingency, RunFigures] = field(default_factory=dict)
    reduced: Mapping[Plan, "Evidence"] = field(default_factory=dict)
    """The figures of the plans that are left with a unit out. Their readings are among this one's."""
    taken_in: tuple[Contingency, ...] = ()
    dropped: tuple[Contingency, ...] = ()
    skipped: frozenset[Contingency] = frozenset()
    set_aside: Mapping[Contingency, Exclusion] = field(default_factory=dict)
    refinements: int | None = None
    effort: Effort | None = None
    hours: tuple[str, ...] | None = None
    """The hours to work on from now, if they change."""
    too_small: Plan | None = None
    """The plan, if it misses more hours than may."""
    next_plan: Plan | None = None
    """A cheaper plan that misses no more than may."""
    is_partial: bool = False
    """Whether the other hours were not surveyed to the end."""
    reopens: bool = False

    def __add__(self, later: "Evidence") -> "Evidence":
        return replace(
            later,
            readings=self.readings + later.readings,
            linear={**self.linear, **later.linear},
            runs={**self.runs, **later.runs},
            reduced={
                **self.reduced,
                **{plan: self.reduced.get(plan, Evidence()) + own for plan, own in later.reduced.items()},
            },
            taken_in=self.taken_in + later.taken_in,
            skipped=self.skipped | later.skipped,
        )

    @property
    def figures(self) -> dict[Contingency, Figures]:
        """Each contingency's figures: those of its run if that finished, else the linear ones."""
        return {**self.linear, **{each: run for each, run in self.runs.items() if run.failure is None}}


@dataclass(frozen=True)
class Review:
    """A plan with its evidence. It passed every check on the contingencies that are ``covered``.

    ``solution`` is the linear programs' answer that gave the plan, if one did.
    """

    plan: Plan
    evidence: Evidence
    objective: float
    covered: frozenset[Contingency]
    is_of_whole_list: bool
    solution: Solution | None


@dataclass(frozen=True)
class Knowledge:
    """The state of the search: the active set, the plans examined, and what is conceded.

    The ``active`` contingencies are those that the master sees. ``reviews`` has the latest last.

    Once no plan is found to pass, the ``obstacles`` are conceded: a contingency that fails outright is left
    out, and a limit gets an allowance there. The search of a what-if concedes nothing, and simulates no
    contingency that is slack without devices. It may have ``eased`` a limit for every contingency.

    In a study with hours, only the readings of the ``hours`` that are worked on count. Those that are
    ``hopeless`` fail whatever is built, and are not taken in again. A plan that has just missed too many is
    ``too_small``; one that has passed a survey of them and has no review is the ``next_plan``. Once
    none is found that misses few enough, as many may miss as with the ``fallback``.

    The rest is the master's: the ``effort`` of its next descent, how often its models were refined, its last
    answer, the tangents of whole units with what they are for, and how many of its plans failed in a row.
    """

    active: frozenset[Contingency]
    set_aside: Mapping[Contingency, Exclusion] = field(default_factory=dict)
    reviews: Mapping[Plan, Review] = field(default_factory=dict)
    obstacles: tuple[LimitReading, ...] = ()
    eased: Mapping[str, float] = field(default_factory=dict)
    is_what_if: bool = False
    hours: tuple[str, ...] = ()
    hopeless: frozenset[str] = frozenset()
    too_small: Plan | None = None
    next_plan: Plan | None = None
    fallback: Plan | None = None
    effort: Effort = "thorough"
    refinements: int | None = None
    solution: Solution | None = None
    is_solved: bool = False
    tangents: tuple[object, Tangents] = (None, {})
    rejections: int = 0

    @cached_property
    def left_out(self) -> set[Contingency]:
        return {
            *self.set_aside,
            *(each.contingency.plain for each in self.obstacles if each.excess == np.inf),
        }

    @cached_property
    def in_play(self) -> list[Contingency]:
        """The active contingencies without their variants, in no particular order."""
        return sorted((each for each in self.active if each.variant is None), key=lambda each: each.title)

    def allowance(self, name: str, contingency: Contingency) -> float:
        """The excess up to which a limit counts as met. The steps of a dispatch share one."""
        conceded = self._conceded.get((name, contingency.linear_model), 0.0)
        return max(self.eased.get(name, 0.0), conceded)

    @cached_property
    def _conceded(self) -> dict[object, float]:
        finite = sorted(
            (each for each in self.obstacles if each.excess < np.inf), key=lambda each: each.excess
        )
        return {each.scope: each.excess for each in finite}

    def misses(self, evidence: Evidence) -> list[LimitReading]:
        return [
            each
            for each in evidence.readings
            if each.decides and each.excess > self.allowance(each.name, each.contingency) + _ROUNDING
            if each.contingency.plain not in self.left_out and self.works_on(each.contingency)
        ]

    def works_on(self, contingency: Contingency) -> bool:
        return not self.hours or contingency.dispatch in self.hours

    @cached_property
    def unrefuted(self) -> list[Review]:
        """The reviews that show no miss, the best first."""
        passing = (each for each in self.reviews.values() if not self.misses(each.evidence))
        return sorted(passing, key=lambda each: (float(f"{each.objective:.9g}"), not each.is_of_whole_list))

    @cached_property
    def incumbent(self) -> Review | None:
        """The best plan that passes on every active contingency."""
        return next((each for each in self.unrefuted if each.covered.issuperset(self.in_play)), None)

    @cached_property
    def latest(self) -> Review | None:
        return next(reversed(list(self.reviews.values())), None)

    def with_active(
        self, taken_in: Collection[Contingency], dropped: Collection[Contingency] = ()
    ) -> "Knowledge":
        active = frozenset(
            filter(self.works_on, self.active.union(taken_in).difference(dropped, self.left_out))
        )
        return replace(self, active=active, is_solved=self.is_solved and active == self.active)

    def after(self, review: Review, is_masters: bool) -> "Knowledge":
        """What is known once a plan has been examined."""
        found = review.evidence
        known = replace(
            self,
            set_aside={**self.set_aside, **found.set_aside},
            effort=found.effort or self.effort,
            hours=found.hours or self.hours,
            too_small=found.too_small,
            next_plan=found.next_plan or (self.next_plan if found.reopens and not found.hours else None),
        )
        if known.hours != self.hours:  # The plans that failed before answered another question.
            known = replace(known, rejections=0)
        known = known.with_active(found.taken_in, found.dropped)
        if found.refinements is not None:
            known = replace(known, refinements=found.refinements, is_solved=False)
        if found.reopens:
            return known
        if found.reduced and self.incumbent is None:  # The relaxation is to leave room for the outages.
            known = replace(known, is_solved=False)
        others = {plan: each for plan, each in self.reviews.items() if plan != review.plan}
        known = replace(known, reviews={**others, review.plan: review})
        has_changed = (known.incumbent and known.incumbent.plan) != (self.incumbent and self.incumbent.plan)
        return replace(known, rejections=0 if has_changed else self.rejections + is_masters)


class Proposal(NamedTuple):
    """A plan to examine, and what is ``known`` by now. The master's plans have their ``solution``."""

    plan: Plan
    known: Knowledge
    solution: Solution | None = None

    @property
    def is_rough(self) -> bool:
        """Whether it only shows where the answer lies, so that the active set can be chosen."""
        return self.solution is not None and self.known.effort == "rough"

    @property
    def is_for_whole_list(self) -> bool:
        """Whether the plan is to meet the whole list, as the first to pass and the last do."""
        incumbent = self.known.incumbent
        return incumbent.plan == self.plan if incumbent else not self.known.is_what_if
