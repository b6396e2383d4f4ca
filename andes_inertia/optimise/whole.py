"""Whole units: the best plan that has not been tried, by the cuts of all that have.

An integer program over the cuts proposes a plan, the linear model rates it, and its tangents join the cuts,
until the program proposes nothing new. Tangents are no proofs, so the plans near the best are then ranked by
the cuts, and rated while they might be better.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..errors import NumericalError
from .calibration import Observed
from .cuts import Counts, Cuts, Planes, Tangents
from .highs import LinearProgram, Solver
from .neighbours import neighbours
from .point import Point
from .problem import Problem
from .tangents import Tangent, criteria_of
from .trust_region import Iterate, Log

_PENALTY = 1e3  # For a whole limit's excess, in units of the objective's size.
_LATER = 4  # A later search has only a few more runs to go by, and gets this much less work.
_TIE_BREAK = 2e-4  # For a site. Of two plans that cost the same, that with fewer is easier to build.
_MOST_PLANES = 400
_PLANES_AT_ONCE = 64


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
) -> WholeAnswer:
    """Search from ``start``, for a plan that is not among the ``observed`` and beats the ``incumbent``.

    ``tangents`` are those of an earlier answer with the same models, sites and criteria.
    """
    search = _Search(problem.whole(), dict(tangents or {}), observed or {}, incumbent, log, start)
    kinds = np.array([getattr(site, "technology", "") for site in problem.sites])
    offered = dict.fromkeys(kinds[problem.supply.largest_s > 0])
    # One technology's tangents may mislead about another's plans, so each first gets a search of its own.
    for kind in offered if len(offered) > 1 and not tangents else ():
        search.by_programs(kinds == kind)
    search.by_programs(np.ones(len(kinds), dtype=bool))
    search.by_neighbours()
    return search.answer()


class _Search:
    """A plan's rank is its shortfall and its objective, of which less is better."""

    def __init__(
        self,
        problem: Problem,
        tangents: dict[Counts, Sequence[Tangent] | None],
        observed: Mapping[Counts, Observed],
        incumbent: Counts | None,
        log: Log,
        start: Counts,
    ) -> None:
        assert problem.supply.units is not None
        self._problem, self._units, self._options = problem, problem.supply.units, problem.options
        self._tangents, self._observed, self._incumbent, self._log = tangents, observed, incumbent, log
        self._criteria = criteria_of(problem)
        self._haste = _LATER if tangents else 1
        self._models = [loop.engine.model(loop.seen(problem.sites)) for loop in problem.loops]
        self._unit_s = problem.supply.needed_s(self._units.gains[None])
        log.descents += 1
        for counts in dict.fromkeys([(0,) * len(start), start, *observed]):
            if counts not in tangents:
                tangents[counts] = self._linearised(counts)
        self._cuts = Cuts(problem, self._criteria, tangents, observed)
        self._risks, self._failures = self._cuts.risks(incumbent), self._cuts.failures()
        self._ranks = {counts: self._rank(counts) for counts in self._cuts.rated}
        self._ceiling = self._ranks[incumbent][1] if incumbent in self._ranks else np.inf
        objectives = [self._ranks[counts][1] for counts in (start, incumbent) if counts in self._ranks]
        self._scale = max([*map(abs, objectives), *self._cost(np.eye(len(start)))]) or 1.0
        self._ceiling -= 1e-5 * self._scale

    def answer(self) -> WholeAnswer:
        best = self._best()
        return WholeAnswer(best, np.inf if best is None else self._ranks[best][0], self._tangents)

    def by_programs(self, is_open: np.ndarray) -> None:
        for _ in range(self._options.programs // self._haste if self._ranks else 0):
            counts = self._integer_optimum(is_open)
            if counts in self._tangents:
                return
            self._rate(counts)

    def by_neighbours(self) -> None:
        options, centre, in_vain = np.zeros((0, len(self._unit_s))), None, 0
        while self._ranks and in_vain < self._options.trials // self._haste // (1 if self._is_cheap else 5):
            best = self._best()
            shortfall, objective = self._ranks[best] if best else (np.inf, np.inf)
            around = (
                best if best and not shortfall else self._incumbent or min(self._ranks, key=self._standing)
            )
            if around != centre:
                options, centre, in_vain = self._near(around), around, 0
            # An exact rating may come out better than the cuts expect, so those a little beyond count too.
            most = 2 * self._options.doubt if self._incumbent or not shortfall else shortfall
            options = self._promising(
                options, most, self._ceiling if shortfall else objective - 1e-5 * self._scale
            )
            counts = next((own for each in options if (own := _counts(each)) not in self._tangents), None)
            if counts is None:
                return
            self._rate(counts)
            in_vain += 1

    @property
    def _is_cheap(self) -> bool:
        return all(engine.method != "reduced" for engine in self._problem.engines)

    def _best(self) -> Counts | None:
        """Beside an incumbent, only a plan that might pass counts."""
        untried = (c for c in self._ranks if c not in self._observed and self._ranks[c][1] < self._ceiling)
        hopeful = (
            c for c in untried if not (self._incumbent and self._cuts.shortfall(self._cuts.rated[c].hoped))
        )
        return next((c for c in sorted(hopeful, key=self._standing) if self._allows(np.array(c))), None)

    def _standing(self, counts: Counts) -> tuple[float, ...]:
        """Of two plans that cost the same, the better has fewer sites, and then more to spare."""
        excess = self._cuts.rated[counts].figures[self._cuts.is_limit].max(initial=-1.0)
        return *np.round(self._ranks[counts], 9), np.count_nonzero(counts), excess

    def _rank(self, counts: Counts) -> tuple[float, float]:
        plan, figures = np.array([counts], dtype=float), self._cuts.rated[counts].figures
        shortfall = self._cuts.shortfall(figures) + self._risk(plan)[0]
        return float(shortfall), float(self._cost(plan)[0] + self._cuts.objective(figures))

    def _risk(self, plans: np.ndarray) -> np.ndarray:
        """An excess for lying nearer to a plan that failed than to the incumbent. It only orders plans.

        It is least for those that keep the incumbent's rating, and put it where nothing has failed yet.
        """
        is_risky = self._risks.at(plans).max(axis=1, initial=0.0) > 1e-9
        if not is_risky.any() or self._incumbent is None or not len(self._failures):
            return self._options.doubt / 2 * is_risky
        size = self._units.size / max(self._units.size @ self._incumbent, self._units.size.min())
        novelty = cdist(plans * size, self._failures * size, "cityblock").min(axis=1)
        deficit = np.maximum(1 - plans @ size, 0.0)
        return self._options.doubt / 4 * is_risky * (np.tanh(4 * deficit) + 1 / (1 + novelty))

    def _cost(self, plans: np.ndarray) -> np.ndarray:
        spent = plans @ (self._problem.supply.cost * self._unit_s) + (plans > 0) @ self._units.site_cost
        return self._problem.weights.capacity * spent

    def _allows(self, plans: np.ndarray) -> np.ndarray:
        """Whether the supply allows each, and it is more than a part of a plan that failed outright."""
        is_allowed = self._problem.supply.allows(plans[..., None, :, None] * self._units.gains)
        for failed in self._failures:
            is_allowed = is_allowed & (plans > failed).any(axis=-1)
        return is_allowed

    def _rate(self, counts: Counts) -> None:
        before = self._best()
        self._tangents[counts] = self._linearised(counts)
        self._cuts.add(counts, self._tangents[counts])
        if counts in self._cuts.rated:
            self._ranks[counts] = self._rank(counts)
        else:
            self._risks = self._cuts.risks(self._incumbent or before)
        if (best := self._best()) is not None:
            self._log.record(Iterate(*self._ranks[best][::-1], best != before, self._log.descents))

    def _linearised(self, counts: Counts) -> list[Tangent] | None:
        self._log.evaluations += 1
        gains = (np.array(counts)[:, None] * self._units.gains)[None]
        try:
            point = Point.of(self._problem, gains, [model(gains[0]) for model in self._models])
            return [Tangent.at(point, each) for each in self._criteria] if point.is_admissible else None
        except NumericalError:
            return None

    def _near(self, counts: Counts) -> np.ndarray:
        options = neighbours(np.array(counts, dtype=float), self._units.size, self._options.neighbours)
        options = options[self._cost(options) < self._ceiling] if not self._cuts.weights.any() else options
        return options[self._allows(options)]

    def _promising(self, options: np.ndarray, shortfall: float, objective: float) -> np.ndarray:
        """Those that the cuts put under both, the best first."""
        cuts, figures = self._cuts, np.full((len(options), len(self._cuts.weights)), -np.inf)
        for planes in _latest_first(cuts.planes()):
            kept = cuts.shortfall(figures) < shortfall
            options, figures = options[kept], figures[kept]
            expected = planes.at(options)
            for term in np.unique(planes.terms):
                figures[:, term] = np.maximum(figures[:, term], expected[:, planes.terms == term].max(axis=1))
        peaks = cuts.objective(figures)
        hoped = self._cost(options) + peaks - 2 * self._options.doubt * np.abs(peaks)
        kept = (cuts.shortfall(figures) < shortfall) & (hoped < objective)
        merit = _PENALTY * (cuts.shortfall(figures) + self._risk(options)) + hoped / self._scale
        return options[kept][np.argsort(np.round(merit[kept], 9), kind="stable")]

    def _integer_optimum(self, is_open: np.ndarray) -> Counts:
        """Its columns are each site's units, whether it opens, and each term's figure."""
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
        room = np.minimum(supply.largest_s, supply.budget_s) / self._unit_s
        most = is_open * np.floor(np.minimum(np.minimum(room, affordable), plenty / units.size) + 1e-6)

        program = LinearProgram()
        counts = program.add_columns([*sites], unit_cost / self._scale + 1e-7, 0.0, most, True)
        opened = program.add_columns(
            [*sites], weight * units.site_cost / self._scale + _TIE_BREAK, 0.0, 1.0, True
        )
        prices = np.where(cuts.is_limit, _PENALTY, cuts.weights / self._scale)
        prices[-1] = _PENALTY * self._options.doubt / 4
        terms = program.add_columns([*range(len(prices))], prices, np.where(cuts.weights != 0, -100.0, 0.0))
        program.add_rows(
            [*sites], np.column_stack([counts, opened]), np.column_stack([0 * most + 1, -most]), 0.0
        )
        program.add_rows(["sites"], opened, np.ones(1), supply.most_sites or len(most))
        program.add_rows(["plenty"], counts, units.size, plenty)
        program.add_rows(["budget"], counts, self._unit_s, supply.budget_s)
        if is_by_cost:
            costs = np.r_[unit_cost, weight * units.site_cost] / self._scale
            program.add_rows(["cheaper"], np.r_[counts, opened], costs, max(self._ceiling, 0.0) / self._scale)
        for planes in (cuts.planes().only(slice(-_MOST_PLANES, None)), self._risks):
            # A row that has an owner is out of reach unless that site opens.
            reach = np.maximum(planes.slopes, 0.0) @ most + np.maximum(planes.constants, 0.0)
            waived = reach * (planes.owners >= 0)
            columns = np.column_stack(
                [np.tile(counts, (len(reach), 1)), terms[planes.terms], opened[planes.owners]]
            )
            values = np.column_stack([planes.slopes, -np.ones(len(reach)), waived])
            program.add_rows([*range(len(reach))], columns, values, waived - planes.constants)
        return _counts(Solver().solve(program).x[counts])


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
