"""Whole units: the best plan that has not been tried, by the cuts of all that have.

An integer program over the cuts proposes a plan, the linear model evaluates it, and its tangents join the
cuts, until the program proposes nothing new. Tangents are no lower bounds, so the plans near the best are
then ranked by the cuts, and evaluated while they might be better.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..errors import NumericalError
from ..response.sites import technologies_of
from .calibration import Observed
from .cuts import Counts, Cuts, Planes, Tangents, is_stable, plans_behind
from .highs import LinearProgram
from .memo import Memo
from .neighbours import neighbours
from .point import Point
from .problem import Problem
from .tangents import Tangent, criteria_of
from .trust_radius import TrustRadius
from .trust_region import Iterate, Log

_PENALTY = 1e3  # For a whole limit's excess, in units of the objective's size.
_LATER = 4  # A later search has only a few more runs to go by, and gets this much less work.
_TIE_BREAK = 2e-4  # For a site. Of two plans that cost the same, that with fewer is easier to build.
_PLANS_KEPT, _MOST_PLANES = 150, 400
_PLANES_AT_ONCE = 64
_CUTS_ROUNDING = 1e-4


@dataclass(frozen=True)
class WholeAnswer:
    """The ``counts`` of the best untried plan, if one is worth trying, and its estimated ``shortfall``."""

    counts: Counts | None
    shortfall: float
    tangents: Tangents


def best_untried(
    problem: Problem,
    start: Counts,
    log: Log,
    tangents: Tangents | None = None,
    observed: Mapping[Counts, Observed] | None = None,
    incumbent: Counts | None = None,
    memo: Memo | None = None,
) -> WholeAnswer:
    """Search from ``start``, for a plan that is not among the ``observed`` and beats the ``incumbent``.

    ``tangents`` are those of an earlier answer with the same models, sites and criteria.
    """
    search = _Search(
        problem.whole(), dict(tangents or {}), observed or {}, incumbent, log, start, memo or Memo()
    )
    kinds = technologies_of(problem.sites)
    offered = dict.fromkeys(kinds[problem.supply.largest_s > 0])
    # One technology's tangents may mislead about another's plans, so each first gets a search of its own.
    for kind in offered if len(offered) > 1 and not tangents else ():
        search.by_programs(kinds == kind)
    search.by_programs(np.ones(len(kinds), dtype=bool))
    search.by_neighbours()
    search.by_own_tangents()
    return search.answer()


class _Search:
    """A plan's rank is its shortfall and its objective, of which less is better."""

    def __init__(
        self,
        problem: Problem,
        tangents: dict[Counts, Sequence[Tangent | None]],
        observed: Mapping[Counts, Observed],
        incumbent: Counts | None,
        log: Log,
        start: Counts,
        memo: Memo,
    ) -> None:
        assert problem.supply.units is not None
        self._problem, self._units, self._options = problem, problem.supply.units, problem.options
        self._tangents, self._observed, self._incumbent, self._log = tangents, observed, incumbent, log
        self._judged = [counts for counts, each in observed.items() if each.is_judged]
        self._start, self._criteria = start, criteria_of(problem)
        self._has_peaks = not all(each.is_modal for each in self._criteria)
        self._haste = _LATER if tangents else 1
        self._models = [loop.engine.model(loop.seen(problem.sites)) for loop in problem.loops]
        self._unit_s = problem.supply.needed_s(self._units.gains[None])
        self._memo = memo
        memo.turn_to(problem)
        log.descents += 1
        first = (_counts(self._units.built), start, *self._judged)
        for counts in [*(own for each in first for own in plans_behind(each, self._criteria)), *observed]:
            if counts not in tangents:
                tangents[counts] = memo.tangents(counts, self._linearised)
        self._cuts = Cuts(problem, self._criteria, tangents, observed)
        self._radius = TrustRadius(
            np.array(incumbent or start, dtype=float), self._cuts.failures(), self._units.size
        )
        self._ranks = {
            counts: self._rank(counts)
            for counts in tangents
            if all(each in tangents for each in plans_behind(counts, self._criteria))
        }
        self._ceiling = self._ranks[incumbent][1] if incumbent in self._ranks else np.inf
        objectives = [
            self._ranks[counts][1]
            for counts in (start, incumbent)
            if counts in self._ranks and self._ranks[counts][1] < np.inf
        ]
        self._scale = max([*map(abs, objectives), *self._cost(self._units.built + np.eye(len(start)))]) or 1.0
        self._ceiling -= 1e-5 * self._scale

    def answer(self) -> WholeAnswer:
        best = self._best()
        older = set(
            [each for each in self._tangents if each not in self._observed and each != best][:-_PLANS_KEPT]
        )
        kept = {each: own for each, own in self._tangents.items() if each not in older}
        return WholeAnswer(best, np.inf if best is None else self._ranks[best][0], kept)

    def by_programs(self, is_open: np.ndarray) -> None:
        """Once a program is too large to be solved, the rest choose among the sites that were proposed.

        An unfinished program's answer can be a third too dear, and its tangents lead nowhere.
        """
        proposed = np.array(self._start) > 0
        for _ in range(self._options.programs // self._haste):
            counts, is_proved, misses_static = self._integer_optimum(is_open)
            if misses_static and is_proved and self._incumbent is not None:
                return
            proposed |= np.array(counts) > 0
            narrows = not is_proved and (is_open & ~proposed).any()
            if counts not in self._ranks:
                self._evaluate(counts)
            elif not narrows:
                return
            if narrows:
                is_open = is_open & proposed

    def by_neighbours(self) -> None:
        options, centre, in_vain = np.zeros((0, len(self._unit_s))), None, 0
        while in_vain < self._options.trials // self._haste // (1 if self._is_cheap else 5):
            best = self._best()
            shortfall, objective = self._ranks[best] if best else (np.inf, np.inf)
            around = (
                best if best and not shortfall else self._incumbent or min(self._ranks, key=self._standing)
            )
            if around != centre:
                options, centre, in_vain = self._near(around), around, 0
            # An exact rating may come out better than the cuts expect, so those a little beyond count too.
            # But once there are runs to go by, a plan that is worth a run is worth more than further ratings.
            is_content = best is not None and (self._haste > 1 or (shortfall > 0 and not self._incumbent))
            most = shortfall - 1e-6 if is_content else 2 * self._options.doubt
            options = self._promising(
                options, most, self._ceiling if shortfall else objective - 1e-5 * self._scale, is_content
            )
            counts = next((own for each in options if (own := _counts(each)) not in self._ranks), None)
            if counts is None:
                return
            self._evaluate(counts)
            in_vain += 1

    def by_own_tangents(self) -> None:
        """Before giving up, the neighbours that the incumbent's tangents put furthest within the limits.

        Peaks are not convex, so a distant plan's tangent may rule out a neighbour that passes.
        """
        if self._incumbent is None or self._cuts.weights.any():
            return
        options, planes = self._near(self._incumbent), self._cuts.evaluated[self._incumbent].planes
        excess = self._cuts.expected(planes, options).max(axis=1, initial=-1.0) + self._risk(options)
        order = np.argsort(np.round(excess, 9), kind="stable")
        static = (every := self._cuts.planes()).only(self._cuts.is_static[every.terms])
        hopeful = (_counts(each) for each in options[order[excess[order] < 0]])
        untried = (
            each for each in hopeful if each not in self._ranks and not self._misses_static(each, static)
        )
        for counts in islice(untried, self._options.trials // _LATER // (1 if self._is_cheap else 5)):
            if self._best() is not None:
                return
            self._evaluate(counts)

    def _misses_static(self, counts: Counts, planes: Planes) -> bool:
        return bool((self._cuts.expected(planes, np.array([counts], dtype=float)) > _CUTS_ROUNDING).any())

    @property
    def _is_cheap(self) -> bool:
        return all(engine.method != "reduced" for engine in self._problem.engines)

    def _best(self) -> Counts | None:
        """Beside an incumbent, only a plan that might pass counts."""
        untried = (c for c in self._ranks if c not in self._judged and self._ranks[c][1] < self._ceiling)
        hopeful = (
            c
            for c in untried
            if not (self._incumbent and self._cuts.shortfall(self._cuts.figures(c, is_hoped=True)))
        )
        return next((c for c in sorted(hopeful, key=self._standing) if self._allows(np.array(c))), None)

    def _standing(self, counts: Counts) -> tuple[float, ...]:
        """Of two plans that cost the same, the better has fewer sites, and then more to spare."""
        excess = self._cuts.figures(counts)[self._cuts.is_limit].max(initial=-1.0)
        return *np.round(self._ranks[counts], 9), int(np.count_nonzero(counts)), excess

    def _rank(self, counts: Counts) -> tuple[float, float]:
        plan, figures = np.array([counts], dtype=float), self._cuts.figures(counts)
        if not is_stable(self._tangents[counts]):
            return np.inf, np.inf
        shortfall = self._cuts.shortfall(figures) + self._risk(plan)[0]
        return float(shortfall), float(self._cost(plan)[0] + self._cuts.objective(figures))

    def _risk(self, plans: np.ndarray) -> np.ndarray:
        """An excess for lying beyond the trust radius. It orders plans, but rules none out."""
        return self._options.doubt / 2 * self._radius.risk(plans) * (self._incumbent is not None)

    def _cost(self, plans: np.ndarray) -> np.ndarray:
        new = plans - self._units.built
        spent = new @ (self._problem.supply.cost * self._unit_s) + (plans > 0) @ self._units.site_cost
        return self._problem.weights.capacity * spent

    def _allows(self, plans: np.ndarray) -> np.ndarray:
        """Whether the supply allows each, and it is more than a part of a plan that failed outright."""
        is_allowed = self._problem.supply.allows(plans[..., None, :, None] * self._units.gains)
        return is_allowed & ~self._radius.is_part_of_a_failure(plans)

    def _evaluate(self, counts: Counts) -> None:
        before = self._best()
        for each in plans_behind(counts, self._criteria):
            if each not in self._tangents:
                self._tangents[each] = self._memo.tangents(each, self._linearised)
                self._cuts.add(each, self._tangents[each])
        self._ranks[counts] = self._rank(counts)
        if (best := self._best()) is not None:
            self._log.record(Iterate(*self._ranks[best][::-1], best != before, self._log.descents))

    def _linearised(self, counts: Counts) -> list[Tangent | None]:
        self._log.evaluations += 1
        gains = (np.array(counts)[:, None] * self._units.gains)[None]
        try:
            point = Point.of(self._problem, gains, [model(gains[0]) for model in self._models])
            # Its modes show the way back from an unstable plan. A missing tangent marks it as one.
            is_sound = point.is_admissible and (point.peaks_mean_something or not self._has_peaks)
            wanted = [is_sound or (each.is_modal and self._has_peaks) for each in self._criteria]
            return [
                Tangent.at(point, each) if own else None
                for each, own in zip(self._criteria, wanted, strict=True)
            ]
        except NumericalError:
            return [None] * len(self._criteria)

    def _near(self, counts: Counts) -> np.ndarray:
        built = self._units.built
        options = built + neighbours(
            np.maximum(counts - built, 0.0), self._units.size, self._options.neighbours
        )
        options = options[self._cost(options) < self._ceiling] if not self._cuts.weights.any() else options
        return options[self._allows(options)]

    def _promising(
        self, options: np.ndarray, shortfall: float, objective: float, is_content: bool
    ) -> np.ndarray:
        """Those that the cuts put under both, the best first. A static limit's cuts leave no doubt."""
        cuts, figures = self._cuts, np.full((len(options), len(self._cuts.weights)), -np.inf)
        for planes in _latest_first(cuts.planes()):
            expected = cuts.expected(planes, options)
            for term in np.unique(planes.terms):
                figures[:, term] = np.maximum(figures[:, term], expected[:, planes.terms == term].max(axis=1))
            is_possible = is_content | (figures[:, cuts.is_static] < _CUTS_ROUNDING).all(axis=1)
            kept = is_possible & (cuts.shortfall(figures) < shortfall)
            options, figures = options[kept], figures[kept]
        peaks = cuts.objective(figures)
        hoped = self._cost(options) + peaks - 2 * self._options.doubt * np.abs(peaks)
        expected = cuts.shortfall(figures) + self._risk(options)
        kept, merit = (expected < shortfall) & (hoped < objective), _PENALTY * expected + hoped / self._scale
        return options[kept][np.argsort(np.round(merit[kept], 9), kind="stable")]

    def _integer_optimum(self, is_open: np.ndarray) -> tuple[Counts, bool, bool]:
        """The plan, whether it is proved best, and whether it misses a static limit's cuts even so.

        Columns are a site's units, its opening, and each term.
        """
        supply, units, cuts, weight = (
            self._problem.supply,
            self._units,
            self._cuts,
            self._problem.weights.capacity,
        )
        unit_cost, sites = weight * supply.cost * self._unit_s, range(len(is_open))
        is_by_cost = not cuts.weights.any() and self._ceiling < np.inf
        affordable = max(self._ceiling, 0.0) / np.maximum(unit_cost, 1e-12) if is_by_cost else np.inf
        plenty = max(self._options.plenty, units.size.max())
        room = np.minimum(supply.largest_s, supply.budget_s) / self._unit_s - units.built
        most = units.built + is_open * np.floor(
            np.minimum(np.minimum(room, affordable), plenty / units.size) + 1e-6
        )

        program = LinearProgram()
        counts = program.add_columns([*sites], unit_cost / self._scale + 1e-7, units.built, most, True)
        opened = program.add_columns(
            [*sites], weight * units.site_cost / self._scale + _TIE_BREAK, 0.0, 1.0, True
        )
        prices = np.where(cuts.is_limit, _PENALTY, cuts.weights / self._scale)
        terms = program.add_columns([*range(len(prices))], prices, np.where(cuts.weights != 0, -100.0, 0.0))
        program.add_rows(
            [*sites], np.column_stack([counts, opened]), np.column_stack([0 * most + 1, -most]), 0.0
        )
        program.add_rows(["sites"], opened, np.ones(1), supply.most_sites or len(most))
        program.add_rows(["plenty"], counts, units.size, plenty + units.size @ units.built)
        program.add_rows(["budget"], counts, self._unit_s, supply.budget_s)
        if is_by_cost:
            costs = np.r_[unit_cost, weight * units.site_cost] / self._scale
            ceiling = max(self._ceiling, 0.0) + unit_cost @ units.built
            program.add_rows(["cheaper"], np.r_[counts, opened], costs, ceiling / self._scale)
        # A row that has an owner is out of the way unless that site opens.
        planes, by_opening = cuts.program_rows(cuts.chief_planes(_MOST_PLANES))
        highest = np.maximum(planes.slopes, 0.0) @ most + np.maximum(planes.constants, 0.0)
        waived = (highest + by_opening.sum(axis=1)) * (planes.owners >= 0)
        by_opening[np.arange(len(waived)), planes.owners] += waived
        columns = np.column_stack([np.tile(np.r_[counts, opened], (len(waived), 1)), terms[planes.terms]])
        values = np.column_stack([planes.slopes, by_opening, -np.ones(len(waived))])
        program.add_rows([*range(len(waived))], columns, values, waived - planes.constants)
        if self._incumbent is not None and len(self._radius.failures):
            self._radius.add_rows(program, counts, _PENALTY * self._options.doubt / 4)
        optimum = self._memo.optimum(program)
        misses_static = bool((optimum.x[terms[cuts.is_static]] > _CUTS_ROUNDING).any())
        return _counts(optimum.x[counts]), optimum.is_proved, misses_static


def _latest_first(planes: Planes) -> Iterator[Planes]:
    for end in range(len(planes.terms), 0, -_PLANES_AT_ONCE):
        yield planes.only(slice(max(end - _PLANES_AT_ONCE, 0), end))


def _counts(plan: np.ndarray) -> Counts:
    return tuple(np.round(plan).astype(int).tolist())


def nearest_whole(problem: Problem, gains: np.ndarray) -> Counts:
    """The whole units nearest to divisible ones, as far as the supply allows them."""
    supply = problem.whole().supply
    assert supply.units is not None
    counts = np.round(supply.units.counts(gains[0]))
    counts[np.argsort(-counts, kind="stable")[supply.most_sites or len(counts) :]] = 0.0
    return _counts(supply.units.counts(supply.within((counts[:, None] * supply.units.gains)[None])[0]))
