"""Tangents and integer programs that have been worked out already.

A search that proposes nothing leaves no knowledge, and the next one mostly takes the same way. A memo only
spares it the work: every search gives the same answer with it as without.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from .cuts import Counts
from .highs import LinearProgram, Optimum, Solver
from .problem import Problem
from .tangents import Criterion, Tangent, criteria_of

K = TypeVar("K")
V = TypeVar("V")
_MOST_KEPT = 300


@dataclass
class Memo:
    """The latest tangents of one set of models, sites and criteria, and the latest programs' optima."""

    _subject: object = None
    _tangents: dict[Counts, Sequence[Tangent | None]] = field(default_factory=dict)
    _optima: dict[bytes, Optimum] = field(default_factory=dict)

    def turn_to(self, problem: Problem) -> None:
        """Forget the tangents, unless they hold for this problem of whole units too."""
        assert problem.supply.units is not None
        units = problem.supply.units
        subject = (
            list(problem.engines),
            list(problem.probes),
            list(problem.sites),
            [each.tobytes() for each in (units.gains, units.power_mw, units.energy_mwh)],
            problem.growth_allowed,
            {key: each.tobytes() for key, each in problem.factors.items()},
            list(map(_what_shapes_tangents, criteria_of(problem))),
        )
        if subject != self._subject:
            self._subject, self._tangents = subject, {}

    def tangents(
        self, counts: Counts, linearised: Callable[[Counts], Sequence[Tangent | None]]
    ) -> Sequence[Tangent | None]:
        return _recalled(self._tangents, counts, lambda: linearised(counts))

    def optimum(self, program: LinearProgram) -> Optimum:
        return _recalled(self._optima, program.digest(), lambda: Solver().solve(program))


def _what_shapes_tangents(criterion: Criterion) -> object:
    """Neither a weight does, nor a bound on peaks or modes: the cuts apply those."""
    own = criterion.grid_model, criterion.measure, criterion.is_mean
    if (limit := criterion.limit) is None:
        return own
    scope = None if limit.scope is None else limit.scope.tolist()
    return own, scope, limit.units_out, (limit.bound, limit.scale) if criterion.is_static else None


def _recalled(kept: dict[K, V], key: K, work: Callable[[], V]) -> V:
    kept[key] = kept.pop(key) if key in kept else work()
    if len(kept) > _MOST_KEPT:
        del kept[next(iter(kept))]
    return kept[key]
