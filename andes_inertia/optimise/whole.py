"""Whole units: the same linear program with integer columns, and then a search nearby.

Each placement that is tried adds its tangents to the program, which so learns not to propose it again. The
tangents are not proofs. So the placements a few units away are ranked by them, and tried while they might
be better. The answer is at least one from which no unit can be taken.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ..errors import NumericalError
from ..response.engine import SensitiveResponse
from .cuts import Cuts
from .highs import Solver
from .point import Point, is_clearly_better
from .problem import Problem
from .step import StepProgram
from .trust_region import Descent, Iterate, Log, Stop
from .working_set import Outcome

_PENALTY = 1e3
_REACH_IN_UNITS, _REACH_OF_LARGEST = 3.0, 0.5
_MOST_PROGRAMS = 25
_MOST_NEIGHBOURS, _MOST_MOVED = 30_000, 4
# How far beyond a limit the tangents may put a placement that is still tried, and how many are tried.
# Both are larger where a trial costs little.
_DOUBT, _MOST_TRIALS = {True: 0.08, False: 0.02}, {True: 80, False: 8}
_FEW_STATES, _FEW_SITES = 300, 20


def as_whole(problem: Problem, is_whole: bool = True) -> Problem:
    units = problem.supply.units
    if units is None or units.form == "nominal":
        return problem
    units = replace(units, form="whole" if is_whole else "divisible")
    return replace(problem, supply=replace(problem.supply, units=units))


def whole_units(problem: Problem, near: Outcome, log: Log, seeds: Sequence[np.ndarray] = ()) -> Outcome:
    """On the working set of ``near``. ``seeds`` are whole placements that are worth a try."""
    search = _Search(as_whole(problem).at(near.places), near.gains[:, near.places], log)
    for seed in seeds:
        search.tried(search.counts_of(seed[:, near.places]))
    search.by_programs()
    stop = search.by_neighbours()
    return Outcome.of(search.descent, problem, near.places, near.stop if near.stop == "iterations" else stop)


class _Search:
    """``descent.best`` is the best whole placement so far."""

    def __init__(self, problem: Problem, start: np.ndarray, log: Log) -> None:
        assert problem.supply.units is not None
        self._problem, self._supply, self._units, self._log = (
            problem,
            problem.supply,
            problem.supply.units,
            log,
        )
        self._cuts, self._solver = Cuts(), Solver()
        self._seen: dict[bytes, Point[SensitiveResponse] | None] = {}
        log.best, log.descents = None, log.descents + 1
        relaxed = Descent(as_whole(problem, False), start, Log())
        self.descent = Descent(problem, self._within_sites(start), log, like=relaxed)
        self._centre = replace(relaxed.best, problem=problem)
        self._cuts.add(self._centre)
        self._unit_s = self._supply.needed_s(self._units.gains[None])
        self._scale = (
            sum(map(abs, self._centre.terms))
            + float((self._supply.cost * self._unit_s).max()) * problem.weights.capacity
            or 1.0
        )
        states = max(response.order for response in self._centre.responses)
        self._is_cheap = states < _FEW_STATES and len(problem.sites) <= _FEW_SITES
        self._note(self.descent.best)
        if not self.descent.best.is_admissible:
            self.tried(np.zeros(len(self._unit_s)))

    def counts_of(self, gains: np.ndarray) -> np.ndarray:
        return np.round(self._units.counts(gains[0])) + 0.0

    def tried(self, counts: np.ndarray) -> Point[SensitiveResponse] | None:
        """None if the placement is unstable."""
        if counts.tobytes() not in self._seen:
            try:
                self._note(self.descent.evaluate((counts[:, None] * self._units.gains)[None]))
            except NumericalError:
                self._seen[counts.tobytes()] = None
        return self._seen[counts.tobytes()]

    def by_programs(self) -> None:
        radius = max(
            _REACH_IN_UNITS * self._unit_s.max(),
            _REACH_OF_LARGEST * self._supply.needed_s(self._centre.gains).max(),
        )
        for _ in range(_MOST_PROGRAMS):
            centre = self._centre if self.descent.best.rank[0] else self.descent.best
            reach = max(radius, self._largest_to_close(centre))
            program = StepProgram(centre, self._cuts.around(centre), reach, self._scale, _PENALTY)
            counts = self.counts_of(program.solve(self._solver).gains)
            is_new = counts.tobytes() not in self._seen
            point = self.tried(counts)
            if point is None and radius > self._unit_s.max():
                radius = max(radius / 2, self._unit_s.max())
            elif not is_new:
                return
            elif point is not None and point.broken_limits and point is self.descent.best:
                self._centre = point

    def _largest_to_close(self, centre: Point[SensitiveResponse]) -> float:
        """The relaxation may use too many sites, and a step that cannot empty the surplus has no solution."""
        sizes = np.sort(self._supply.needed_s(centre.gains))[::-1]
        return float(sizes[self._supply.most_sites or len(sizes) :].max(initial=0.0))

    def by_neighbours(self) -> Stop:
        for _ in range(self._problem.settings.max_iterations):
            best = self.descent.best
            if not best.is_admissible:
                return "step"
            self._try_neighbours(best)
            if self.descent.best is best:
                return "improvement"
        return "iterations"

    def _try_neighbours(self, best: Point[SensitiveResponse]) -> None:
        """Until one is better."""
        here = self.counts_of(best.gains)
        options = self._allowed(_neighbours(here, self._unit_s))
        for _ in range(_MOST_TRIALS[self._is_cheap]):
            options = options[[counts.tobytes() not in self._seen for counts in options]]
            program = StepProgram(best, self._cuts.around(best), 0.0, self._scale, _PENALTY)
            objective, shortfall = program.predictions(options[:, None, :, None] * self._units.gains)
            hoped = objective - _DOUBT[self._is_cheap] * sum(map(abs, best.terms[1:]))
            if best.broken_limits:
                worth = shortfall < 0.999 * best.shortfall
            else:
                worth = (shortfall < _DOUBT[self._is_cheap]) & (hoped < best.objective - 1e-9 * self._scale)
            options, merit = options[worth], (_PENALTY * shortfall + objective / self._scale)[worth]
            if not len(options):
                break
            self.tried(options[merit.argmin()])
            if self.descent.best is not best:
                return
        if self._problem.weights.capacity and not best.broken_limits:
            fewer = here - np.eye(len(here))[here > 0]
            program = StepProgram(best, self._cuts.around(best), 0.0, self._scale, _PENALTY)
            for counts in fewer[
                program.predictions(fewer[:, None, :, None] * self._units.gains)[1] < _DOUBT[True]
            ]:
                self.tried(counts)

    def _allowed(self, options: np.ndarray) -> np.ndarray:
        supply, capacity = self._supply, options * self._unit_s
        fits = (capacity <= supply.largest_s * (1 + 1e-9)).all(axis=1) & (
            capacity.sum(axis=1) <= supply.budget_s * (1 + 1e-9)
        )
        return options[fits & ((options > 0).sum(axis=1) <= (supply.most_sites or np.inf))]

    def _within_sites(self, gains: np.ndarray) -> np.ndarray:
        """The nearest whole units, at no more sites than are allowed."""
        counts = self.counts_of(gains)
        counts[np.argsort(-counts, kind="stable")[self._supply.most_sites or len(counts) :]] = 0.0
        return (counts[:, None] * self._units.gains)[None]

    def _note(self, point: Point[SensitiveResponse]) -> None:
        self._seen[self.counts_of(point.gains).tobytes()] = point if point.is_admissible else None
        if point.is_admissible:
            self._cuts.add(point)
        if is_better := is_clearly_better(point.rank, self.descent.best.rank, 1e-9):
            self.descent.best = point
        best = self.descent.best
        self._log.record(Iterate(best.objective, best.shortfall, is_better, self._log.descents))


def _neighbours(here: np.ndarray, unit_s: np.ndarray) -> np.ndarray:
    """A few units taken away and a few added, as many as there is room to rank; and each site moved whole."""
    sites, built = len(here), np.flatnonzero(here)
    taken = added = 1
    for more_taken, more_added in ((a + b, a) for a in range(1, _MOST_MOVED) for b in (0, 1)):
        if (
            comb(len(built) + more_taken, more_taken) * comb(sites + more_added, more_added)
            <= _MOST_NEIGHBOURS
        ):
            taken, added = more_taken, more_added
    left = here - _bundles(built, taken, sites)
    left = left[(left >= 0).all(axis=1)]
    near = (left[:, None] + _bundles(np.arange(sites), added, sites)).reshape(-1, sites)
    return np.unique(np.vstack([near, *_moves(here, unit_s)]), axis=0) + 0.0


def _bundles(among: np.ndarray, most: int, sites: int) -> np.ndarray:
    """Every choice of up to ``most`` units at these sites."""
    choices = combinations_with_replacement([*among, sites], most)
    return np.array([np.bincount(choice, minlength=sites + 1)[:sites] for choice in choices], dtype=float)


def _moves(here: np.ndarray, unit_s: np.ndarray) -> Iterator[np.ndarray]:
    for site in np.flatnonzero(here):
        emptied = np.where(np.arange(len(here)) == site, 0.0, here)
        like = np.round(here[site] * unit_s[site] / unit_s)
        for count in (here[site] - 1, here[site], like - 1, like, like + 1):
            yield emptied + np.eye(len(here)) * np.maximum(count, 0.0)
