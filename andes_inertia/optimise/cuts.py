"""What the plans that were tried say about all others: Kelley's cutting planes, held to the simulation.

A peak falls ever more slowly as units are added, so its tangent at one plan lies below it at all others, and
the tangents together outline it. Two things are added to that.

A plan's peaks are scaled to the simulated ones: by its own runs, or else by kriging among the others'.

Where a tangent would rule out a plan that is known to be nearly good enough, it is tilted about its own plan
until it passes through that one. That is the secant of the two, and so matches slopes as well as values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..response.quantities import is_of_condensers
from ..response.sites import condenser_places, technologies_of
from .calibration import Observed, ratios
from .kriging import Kriging
from .outages import rows_with_outages, with_a_unit_out, worst_loss
from .problem import Problem
from .tangents import Criterion, Tangent

Counts = tuple[int, ...]
Tangents = Mapping[Counts, Sequence[Tangent | None]]
"""For each evaluated plan, a tangent for each criterion. An unstable plan has none for peaks."""

# Moving a unit changes a plan less than adding one does, by about this factor.
_TOTAL_OVER_SITE = 4.0
_FAR_INSIDE = -0.3  # An excess from which a tangent says nothing of the limit.


class Planes(NamedTuple):
    """Cutting planes, a row for each.

    ``constants + slopes · counts`` bounds each row's term from below, if the row's owner is built.
    """

    terms: np.ndarray
    constants: np.ndarray
    slopes: np.ndarray
    owners: np.ndarray

    def at(self, plans: np.ndarray) -> np.ndarray:
        """The planes' values, of shape (plans, rows)."""
        exists = (self.owners < 0) | (plans[:, self.owners] > 0)
        return np.where(exists, self.constants + plans @ self.slopes.T, -np.inf)

    def only(self, rows: np.ndarray | slice) -> "Planes":
        return Planes(*(part[rows] for part in self))


@dataclass(frozen=True)
class _Evaluated:
    """One plan's corrected figure for each term, the least that each might be, and its corrected tangents."""

    figures: np.ndarray
    hoped: np.ndarray
    planes: Planes


class Cuts:
    """The cutting planes of the evaluated plans, corrected to their runs.

    A plan's terms: each limit's excess, then the objective's. An unstable plan's are infinite.
    """

    def __init__(
        self,
        problem: Problem,
        criteria: Sequence[Criterion],
        tangents: Tangents,
        observed: Mapping[Counts, Observed],
    ) -> None:
        units = problem.supply.units
        assert units is not None
        self._criteria, self._observed, self._doubt = criteria, observed, problem.options.doubt
        self._standard_errors = problem.options.standard_errors
        terms = {each.term: each for each in criteria}
        self._term_of = [list(terms).index(each.term) for each in criteria]
        self.weights = np.array([each.weight for each in terms.values()])
        self.is_limit = np.array([each.limit is not None for each in terms.values()], dtype=bool)
        self._built = units.built
        self._has_outages = np.array([each.units_out for each in terms.values()], dtype=bool)
        self.is_static = np.array([each.is_static for each in terms.values()], dtype=bool)
        # A static term's own figure is the worst of its outages.
        self._by_reductions = self._has_outages & ~self.is_static
        kinds = technologies_of(problem.sites)
        alike = np.eye(len(kinds)) + _TOTAL_OVER_SITE * (kinds[:, None] == kinds)
        self._metric = alike * np.outer(units.size, units.size) / units.size.min() ** 2
        simulated = {counts: own for counts in observed if is_stable(own := tangents[counts])}
        self._corrected = [number for number, each in enumerate(criteria) if each.quantity and simulated]
        pairs = [self._log_ratios(number, simulated) for number in self._corrected]
        plans = np.array(list(simulated), dtype=float).reshape(len(simulated), len(kinds))
        self._kriging = Kriging(plans, kinds, [logs for logs, _ in pairs], [tops for _, tops in pairs])
        # A condenser's own swing depends on its bus, so runs with condensers elsewhere bound no error.
        self._is_unseen = {
            number: plans.sum(axis=0)[condenser_places(quantity, problem.sites), None] == 0
            for number, each in enumerate(criteria)
            if (quantity := each.quantity) and is_of_condensers(quantity)
        }
        self.evaluated: dict[Counts, _Evaluated] = {}
        for counts, own in tangents.items():
            self.add(counts, own)

    def add(self, counts: Counts, tangents: Sequence[Tangent | None]) -> None:
        here, parts = np.array(counts, dtype=float), []
        figures, hoped = np.full((2, len(self.weights)), -np.inf)
        for number, (criterion, term, tangent) in enumerate(
            zip(self._criteria, self._term_of, tangents, strict=True)
        ):
            if tangent is None:
                continue
            factors, errors, growth = self._corrections(number, here, tangent)
            offset, scale = (criterion.limit.bound, criterion.limit.scale) if criterion.limit else (0.0, 1.0)
            for found, table in (
                (figures, factors * tangent.table),
                (hoped, factors / errors * tangent.table),
            ):
                found[term] = max(
                    found[term], (table.max(initial=-100.0 if table.size else 0.0) - offset) / scale
                )
            own = factors[tangent.output, tangent.disturbance] / scale
            values = own * tangent.values - offset / scale
            slopes = own[:, None] * (tangent.slopes + tangent.values[:, None] * growth)
            # Modes and ratings bend either way, so their tangents count only where they are broken.
            kept = values > (
                -np.inf
                if criterion.limit is None or criterion.is_static
                else _FAR_INSIDE
                if criterion.quantity
                else 0.0
            )
            parts.append(
                Planes(np.full(len(values), term), values - slopes @ here, slopes, tangent.owners).only(kept)
            )
        none = Planes(np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, len(here))), np.zeros(0, dtype=int))
        if not is_stable(tangents):
            figures, hoped = np.full((2, len(self.weights)), np.inf)
        self.evaluated[counts] = _Evaluated(figures, hoped, _joined([none, *parts]))

    def _corrections(
        self, number: int, here: np.ndarray, tangent: Tangent
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A table's ratios, the factors by which they may be too high, and the slopes of their logs."""
        if number not in self._corrected:
            unknown = np.exp(self._doubt * bool(self._criteria[number].quantity))
            return np.ones(tangent.table.shape), np.array(unknown), np.zeros(1)
        steps = np.eye(len(here))
        below = np.maximum(here - steps, 0.0)
        table = self._corrected.index(number)
        logs = self._kriging.at(table, np.vstack([here, here + steps, below]))
        logs = np.broadcast_to(logs, (len(logs), *tangent.table.shape))
        above_logs, below_logs = np.split(logs[1:, tangent.output, tangent.disturbance].T, 2, axis=1)
        growth = (above_logs - below_logs) / (1 + np.minimum(here, 1.0))
        errors = self._standard_errors * self._kriging.errors(table, here)
        errors = np.where(self._is_unseen.get(number, False), np.inf, errors)
        return np.exp(logs[0]), np.exp(np.minimum(errors, self._doubt)), growth

    def figures(self, counts: Counts, is_hoped: bool = False) -> np.ndarray:
        """A plan's terms, or the least that they might be. Those with a unit out are the worst of them."""
        own, *reduced = (
            evaluated.hoped if is_hoped else evaluated.figures
            for each in plans_behind(counts, self._criteria)
            for evaluated in [self.evaluated[each]]
        )
        return np.where(self._by_reductions, np.max([own, *reduced], axis=0), own)

    def expected(self, planes: Planes, plans: np.ndarray) -> np.ndarray:
        """What the planes give each plan, with the worst of its units out where the term asks for that."""
        values, rows = planes.at(plans), self._has_outages[planes.terms]
        if rows.any():
            values[:, rows] += worst_loss(planes.slopes[rows], plans)
        return values

    def program_rows(self, planes: Planes) -> tuple[Planes, np.ndarray]:
        """The planes as rows of an integer program, and their slopes by each site's opening."""
        rows = self._has_outages[planes.terms]
        plain, others = planes.only(~rows), planes.only(rows)
        source, constants, slopes, by_opening = rows_with_outages(
            others.constants, others.slopes, self._built, np.array(list(self.evaluated), dtype=float)
        )
        others = others.only(source)._replace(constants=constants, slopes=slopes)
        return _joined([plain, others]), np.vstack([np.zeros_like(plain.slopes), by_opening])

    def planes(self) -> Planes:
        """The planes of all plans, the latest last, made to agree with every plan that was evaluated."""
        plans = np.array(list(self.evaluated), dtype=float)
        figures = np.array([each.figures for each in self.evaluated.values()])
        planes = _joined([each.planes for each in self.evaluated.values()])
        own = plans[self._sources()]

        def overstated(planes: Planes) -> tuple[np.ndarray, np.ndarray]:
            """By how much each plane most overstates a plan that matters, and which plan that is."""
            most, where = np.zeros(len(planes.terms)), np.zeros(len(planes.terms), dtype=int)
            for term in np.unique(planes.terms):
                rows, is_limit = np.flatnonzero(planes.terms == term), self.is_limit[term]
                true = figures[:, term]
                if len(near := np.flatnonzero(np.isfinite(true) & ((true < self._doubt) | ~is_limit))):
                    expected = planes.only(rows).at(plans[near])
                    errors = np.where(~is_limit | (expected > -self._doubt), expected - true[near, None], 0.0)
                    most[rows], where[rows] = errors.max(axis=0).clip(0.0), near[errors.argmax(axis=0)]
            return most, where

        fall, towards = overstated(planes)
        wrong = np.flatnonzero(fall)
        tilted = _tilted(planes.only(wrong), own[wrong], plans[towards[wrong]], fall[wrong], self._metric)
        planes.slopes[wrong], planes.constants[wrong] = (
            tilted.slopes,
            tilted.constants - overstated(tilted)[0],
        )
        return planes

    def chief_planes(self, most: int) -> Planes:
        """At most so many: the latest, and for each earlier plan that misses a limit, the one it misses most.

        Without those a program would propose such a plan again, and the search would take that for its end.
        """
        planes, sources = self.planes(), self._sources()
        if len(sources) <= most:
            return planes
        own = np.array(list(self.evaluated), dtype=float)[sources]
        excess = (planes.constants + (planes.slopes * own).sum(axis=1)) * self.is_limit[planes.terms]
        order = np.lexsort((-np.round(excess, 9), sources))
        highest = order[np.unique(sources[order], return_index=True)[1]]
        is_chief = np.isin(np.arange(len(sources)), highest[excess[highest] > 0][-(most // 2) :])
        return planes.only(np.sort(np.argsort(is_chief, kind="stable")[-most:]))

    def _sources(self) -> np.ndarray:
        """For each plane, the number of its plan."""
        rows = [len(each.planes.terms) for each in self.evaluated.values()]
        return np.repeat(np.arange(len(rows)), rows)

    def failures(self) -> np.ndarray:
        """The plans, a row for each, that failed though their figures are within the limits."""
        rejected = (
            counts for counts, each in self._observed.items() if not each.passes and counts in self.evaluated
        )
        unexplained = [counts for counts in rejected if not self.shortfall(self.figures(counts))]
        return np.array(unexplained, dtype=float).reshape(len(unexplained), len(self._metric))

    def shortfall(self, figures: np.ndarray) -> np.ndarray:
        """The sum of the excesses, for figures by term or a stack of them."""
        return np.maximum(figures[..., self.is_limit], 0.0).sum(axis=-1)

    def objective(self, figures: np.ndarray) -> np.ndarray:
        """The objective without the cost, for figures by term or a stack of them."""
        counts = self.weights != 0
        return np.maximum(figures[..., counts], -100.0) @ self.weights[counts]

    def _log_ratios(self, number: int, simulated: Tangents) -> tuple[np.ndarray, np.ndarray]:
        """One criterion's log ratios at the simulated plans, as kriging takes them."""
        criterion = self._criteria[number]
        assert criterion.quantity is not None
        scope = True if criterion.limit is None or criterion.limit.scope is None else criterion.limit.scope
        modelled = [tangent.table for own in simulated.values() if (tangent := own[number])]
        true = (
            self._observed[counts].peaks[criterion.grid_model, criterion.quantity] * scope
            for counts in simulated
        )
        tables = np.array(np.broadcast_arrays(*map(partial(ratios, criterion.quantity), true, modelled)))
        tops = [
            each.argmax(axis=0) if tables.shape[1] > 1 else np.zeros(tables.shape[2], dtype=int)
            for each in modelled
        ]
        return np.round(np.log(tables), 6), np.array(tops)


def plans_behind(counts: Counts, criteria: Sequence[Criterion]) -> list[Counts]:
    """The plan; and each that a unit's outage leaves of it, if a limit on peaks must hold then."""
    if not any(each.units_out and not each.is_static for each in criteria):
        return [counts]
    return [counts, *map(tuple, with_a_unit_out(np.array(counts)).astype(int).tolist())]


def is_stable(tangents: Sequence[Tangent | None]) -> bool:
    return all(each is not None for each in tangents)


def _tilted(
    planes: Planes, own: np.ndarray, towards: np.ndarray, fall: np.ndarray, metric: np.ndarray
) -> Planes:
    """The planes tilted least so that each is lower by ``fall`` at one plan, and not at its own."""
    direction = (towards - own) @ metric
    change = direction * (fall / np.maximum((direction * (towards - own)).sum(axis=1), 1e-9))[:, None]
    return planes._replace(
        constants=planes.constants + (change * own).sum(axis=1), slopes=planes.slopes - change
    )


def _joined(parts: Sequence[Planes]) -> Planes:
    return Planes(*(np.concatenate(each) for each in zip(*parts, strict=True)))
