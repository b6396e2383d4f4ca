"""The linear program of one iteration: the paper's Section V, within a trust region.

Its columns are the step in (M, K/h), each site's capacity, one bound for each worst case in the objective,
and one slack for each limit. Gains and capacities are divided by the reference capacity, and the objective
by ``scale``, so that HiGHS's tolerances mean the same for every study.
"""

from dataclasses import dataclass

import numpy as np

from ..response.engine import Lagrangian, SensitiveResponse
from .hessian import add_squares
from .highs import LinearProgram, Optimum, Solver
from .point import OBJECTIVE_MEASURES, Point
from .problem import Limit, Measure, quantity_of
from .rows import Rows, eigenvalue_slopes
from .static import StaticMeasure
from .units import Units

# Of two equally good steps, this prefers the one with smaller gains.
_TIE_BREAK = 1e-7
_CUT_TOLERANCE = 1e-7
_MOST_CUT_ROUNDS = 30


@dataclass(frozen=True)
class Step:
    """Where the program leads, what it expects there, and its multipliers, in the objective's units."""

    gains: np.ndarray
    objective: float
    shortfall: float
    budget_price: float
    lagrangians: list[Lagrangian]
    gradient: np.ndarray  # Of the sum of the Lagrangians, in the shape of the gains.
    limit_prices: np.ndarray  # The objective's fall for one unit more of each limit's bound.
    static_weights: list[tuple[Rows, np.ndarray]]  # The multipliers of the static measures' rows.


class StepProgram:
    """The linear program of one step from a point.

    ``radius`` bounds the step of each of (M, K/h), in seconds; ``penalty`` prices the slacks.

    ``roots`` give the merit a curvature, ``½ Σ (root · step)²``, with the step in units of the reference.
    """

    def __init__(
        self,
        point: Point[SensitiveResponse],
        rows: list[Rows],
        radius: float,
        scale: float,
        penalty: float,
        roots: np.ndarray | None = None,
    ) -> None:
        self._point, self._rows, self._scale = point, rows, scale
        self._problem, self._supply = point.problem, point.problem.supply
        self._program, self._schedule_of = LinearProgram(), [loop.schedule for loop in point.problem.loops]
        self._roots = np.zeros((0, point.gains.size)) if roots is None else roots
        # Each use of some of a block's rows: the block, which rows, their factors, and the program's rows.
        self._uses: list[tuple[int, np.ndarray, np.ndarray, slice | None]] = []

        self._unit = self._supply.gain_per_capacity * self._supply.reference_s
        self._here = point.gains / self._unit
        reach = radius / self._supply.reference_s
        room = self._supply.largest_s[:, None] / self._supply.reference_s - self._here
        new = self._here - self._supply.built_gains / self._unit
        self._down, self._up = np.clip(new, 0.0, reach), np.clip(room, 0.0, reach)
        keys = list(np.ndindex(self._here.shape))
        self._steps = self._program.add_columns(keys, _TIE_BREAK, -self._down.ravel(), self._up.ravel())
        self._steps = self._steps.reshape(self._here.shape)
        self._gradients = [block.gradient * np.tile(self._unit, len(self._problem.sites)) for block in rows]

        self._limit_rows: list[slice] = []
        self._add_capacities()
        if self._supply.fixed_units is not None:
            self._add_units(self._supply.fixed_units)
        for measure in OBJECTIVE_MEASURES:
            self._add_worst(measure)
            self._add_mean(measure)
        for number, limit in enumerate(self._problem.limits):
            self._add_limit(number, limit, penalty)
        add_squares(self._program, self._steps.ravel(), self._roots, np.maximum(self._down, self._up).ravel())

    def solve(self, solver: Solver) -> Step:
        optimum = solver.solve(self._program)
        for _ in range(_MOST_CUT_ROUNDS):
            if self._supply.norm != "ellipse" or not self._cut_off(optimum):
                break
            optimum = solver.solve(self._program)
        there = self._here + optimum.x[self._steps]
        gains = self._supply.within(np.where(there > 1e-10, there, 0.0) * self._unit)
        budget_price = optimum.multipliers[self._budget_row].sum() * self._scale / self._supply.reference_s
        objective, shortfall = (float(each[0]) for each in self.predictions(gains[None]))
        limits = zip(self._limit_rows, self._problem.limits, strict=True)
        prices = np.array(
            [optimum.multipliers[rows].sum() * self._scale / limit.scale for rows, limit in limits]
        )
        blocks = self._weighted(optimum)
        static = [each for each in blocks if isinstance(each[0].measure, StaticMeasure)]
        return Step(
            gains, objective, shortfall, float(budget_price), *self._lagrangians(blocks), prices, static
        )

    def _add_capacities(self) -> None:
        supply, program = self._supply, self._program
        reference = supply.reference_s
        self._capacities = program.add_columns(
            [("capacity", site) for site in range(len(supply.cost))],
            self._problem.weights.capacity * supply.cost * reference / self._scale + _TIE_BREAK,
            supply.floor_s / reference,
            supply.largest_s / reference,
        )
        self._budget_row = slice(0)
        if np.isfinite(supply.budget_s):
            self._budget_row = program.add_rows(
                ["budget"], self._capacities, np.ones(1), supply.budget_s / reference
            )
        everywhere = np.ones(self._here.shape[:2], dtype=bool)
        faces = {
            "box": [(1, 0), (0, 1)],
            "diamond": [(1, 1)],
            "ellipse": [(1, 0), (0, 1), (0.5**0.5, 0.5**0.5)],
        }
        for face in faces[supply.norm]:
            self._add_faces(face, everywhere, np.broadcast_to(face, self._here.shape))
        schedules, tied = np.nonzero(everywhere & np.isfinite(supply.most_damping))
        normals = np.column_stack([-supply.most_damping[tied] / supply.h, np.ones(len(tied))])
        program.add_rows(
            [("droop", *place) for place in zip(schedules.tolist(), tied.tolist(), strict=True)],
            self._steps[schedules, tied],
            normals,
            -(normals * self._here[schedules, tied]).sum(axis=1),
        )
        if supply.norm == "ellipse":
            self._add_tangents("here", self._here, (self._here > 0).all(axis=-1))

    def _add_units(self, units: Units) -> None:
        """Tie each site's gains to a count of units."""
        sites, one = range(len(units.gains)), units.gains / self._unit
        counts = self._program.add_columns([("count", site) for site in sites], 0.0, 0.0)
        for gain, sign in np.ndindex(2, 2):
            self._program.add_rows(
                [("unit", site, gain, sign) for site in sites],
                np.column_stack([self._steps[0, :, gain], counts]),
                (-1) ** sign * np.column_stack([np.ones(len(one)), -one[:, gain]]),
                -((-1) ** sign) * self._here[0, :, gain],
            )

    def _add_faces(self, name: object, where: np.ndarray, normals: np.ndarray) -> None:
        """Add the rows ``normal · (M, K/h) <= capacity``."""
        schedules, sites = np.nonzero(where)
        self._program.add_rows(
            [(name, *place) for place in zip(schedules.tolist(), sites.tolist(), strict=True)],
            np.column_stack([self._steps[where], self._capacities[sites]]),
            np.column_stack([normals[where], -np.ones(len(sites))]),
            -(normals * self._here)[where].sum(axis=1),
        )

    def _add_tangents(self, name: object, points: np.ndarray, where: np.ndarray) -> None:
        lengths = np.linalg.norm(points, axis=-1, keepdims=True)
        self._add_faces(name, where, points / np.where(lengths > 0, lengths, 1.0))

    def _cut_off(self, optimum: Optimum) -> bool:
        """Add a cutting plane for each device that lies outside its ellipse, and say whether any did."""
        there = self._here + optimum.x[self._steps]
        outside = np.linalg.norm(there, axis=-1) > optimum.x[self._capacities] + _CUT_TOLERANCE
        self._add_tangents(("cut", len(self._program.row_keys)), there, outside)
        return bool(outside.any())

    def _blocks(self, measure: Measure) -> list[int]:
        return [place for place, block in enumerate(self._rows) if block.measure == measure]

    def _range(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each of a block's rows can become within the trust region."""
        schedule = self._schedule_of[self._rows[place].grid_model]
        rising, falling = np.maximum(self._gradients[place], 0.0), np.maximum(-self._gradients[place], 0.0)
        up, down = self._up[schedule].ravel(), self._down[schedule].ravel()
        values = self._rows[place].items.values
        return values - rising @ down - falling @ up, values + rising @ up + falling @ down

    def _bound_rows(
        self,
        name: object,
        place: int,
        which: np.ndarray,
        factors: np.ndarray,
        bound: np.ndarray,
        offset: float,
    ) -> None:
        """Add ``factors · prediction - offset <= x[bound]`` for some of a block's rows."""
        block, count = self._rows[place], len(which)
        steps = self._steps[self._schedule_of[block.grid_model]].ravel()
        columns = [np.broadcast_to(steps, (count, len(steps))), np.broadcast_to(bound, count)]
        values = [factors[:, None] * self._gradients[place][which], -np.ones(count)]
        upper = offset - factors * block.items.values[which]
        keys = [(name, block.keys[row]) for row in which]
        rows = self._program.add_rows(keys, np.column_stack(columns), np.column_stack(values), upper)
        self._uses.append((place, which, factors, rows))

    def _add_worst(self, measure: Measure) -> None:
        factor = self._problem.weights.on_worst(measure) / self._scale
        if not factor:
            return
        ranges = {place: self._range(place) for place in self._blocks(measure)}
        least = max(low.max(initial=-100.0) for low, _ in ranges.values())
        now = factor * self._point.worst(measure)
        bound = self._program.add_columns([("worst", measure)], 1.0, factor * least - now - 1.0)
        for place, (_, high) in ranges.items():
            which = np.flatnonzero(high >= least)
            self._bound_rows("worst", place, which, np.full(len(which), factor), bound, now)

    def _add_mean(self, measure: Measure) -> None:
        if not self._problem.weights.on_mean(measure):
            return
        factor = self._problem.weights.on_mean(measure) / self._scale / self._mean_count(measure)
        for place in self._blocks(measure):
            block = self._rows[place]
            which = np.flatnonzero(block.in_mean)
            pairs, pair_of, rivals = np.unique(block.pair[which], return_inverse=True, return_counts=True)
            alone = which[rivals[pair_of] == 1]
            steps = self._steps[self._schedule_of[block.grid_model]].ravel()
            self._program.cost[steps] += factor * self._gradients[place][alone].sum(axis=0)
            self._uses.append((place, alone, np.full(len(alone), factor), None))

            contested = np.zeros(len(pairs), dtype=int)
            keys = [("mean", block.grid_model, measure, pair) for pair in pairs[rivals > 1].tolist()]
            contested[rivals > 1] = self._program.add_columns(keys, 1.0, -np.inf)
            shared = rivals[pair_of] > 1
            factors = np.full(shared.sum(), factor)
            self._bound_rows("mean", place, which[shared], factors, contested[pair_of[shared]], 0.0)

    def _mean_count(self, measure: Measure) -> int:
        if measure == "damping":
            return max(sum(self._problem.mode_counts), 1)
        grid_models = [engine.grid_model for engine in self._problem.engines]
        return sum(len(grid_model.outputs) * len(grid_model.disturbances) for grid_model in grid_models)

    def _block_of(self, limit: Limit) -> int:
        return next(
            place for place in self._blocks(limit.measure) if self._rows[place].grid_model == limit.grid_model
        )

    def _add_limit(self, number: int, limit: Limit, penalty: float) -> None:
        place = self._block_of(limit)
        factors = self._rows[place].items.in_scope(limit)
        which = np.flatnonzero(factors * self._range(place)[1] >= limit.aim)
        slack = self._program.add_columns([("slack", number)], penalty, 0.0)
        self._bound_rows(number, place, which, factors[which] / limit.scale, slack, limit.aim / limit.scale)
        self._limit_rows.append(self._uses[-1][3] or slice(0))

    def predictions(self, placements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objective and the shortfall that the rows expect for each of a stack of gains."""
        point, weights, supply = self._point, self._problem.weights, self._supply
        steps = (placements - point.gains).reshape(len(placements), len(point.gains), point.gains[0].size)

        def values(place: int) -> np.ndarray:
            block = self._rows[place]
            return block.items.values + steps[:, self._schedule_of[block.grid_model]] @ block.gradient.T

        objective = point.objective + weights.capacity * (
            supply.spent(placements) - supply.spent(point.gains)
        )
        for measure in OBJECTIVE_MEASURES:
            blocks = self._blocks(measure)
            if weights.on_worst(measure):
                worst = np.max([values(place).max(axis=1, initial=-100.0) for place in blocks], axis=0)
                objective += weights.on_worst(measure) * (worst - point.worst(measure))
            for place in blocks if weights.on_mean(measure) else ():
                block = self._rows[place]
                change = _sum_of_highest(block, values(place)) - _sum_of_highest(
                    block, block.items.values[None]
                )
                objective += weights.on_mean(measure) * change / self._mean_count(measure)
        scaled = steps.reshape(len(steps), point.gains.size) / np.resize(self._unit, point.gains.size)
        objective += self._scale * ((scaled @ self._roots.T) ** 2).sum(axis=1) / 2
        shortfall = np.zeros(len(steps))
        for limit in self._problem.limits:
            place = self._block_of(limit)
            highest = (self._rows[place].items.in_scope(limit) * values(place)).max(axis=1, initial=limit.aim)
            shortfall += (highest - limit.aim) / limit.scale
        return objective, shortfall

    def _weighted(self, optimum: Optimum) -> list[tuple[Rows, np.ndarray]]:
        """Each block of rows with its multipliers."""
        weights = [np.zeros(len(block.keys)) for block in self._rows]
        for place, which, factors, rows in self._uses:
            weights[place][which] += (
                self._scale * factors * (1.0 if rows is None else optimum.multipliers[rows])
            )
        return list(zip(self._rows, weights, strict=True))

    def _lagrangians(self, blocks: list[tuple[Rows, np.ndarray]]) -> tuple[list[Lagrangian], np.ndarray]:
        gradient = np.zeros_like(self._here)
        for block, weight in blocks:
            gradient[self._schedule_of[block.grid_model]] += (weight @ block.gradient).reshape(-1, 2)
        grid_models = range(len(self._schedule_of))
        return [
            _lagrangian(self._point, [item for item in blocks if item[0].grid_model == grid_model])
            for grid_model in grid_models
        ], gradient


def _sum_of_highest(block: Rows, values: np.ndarray) -> np.ndarray:
    """The sum of each pair's highest value, for each row of ``values``."""
    pairs, pair_of = np.unique(block.pair[block.in_mean], return_inverse=True)
    highest = np.full((len(pairs), len(values)), -np.inf)
    np.maximum.at(highest, pair_of, values.T[block.in_mean])
    return highest.sum(axis=0)


def _lagrangian(point: Point[SensitiveResponse], blocks: list[tuple[Rows, np.ndarray]]) -> Lagrangian:
    peaks = []
    eigenvalues, slopes = [np.zeros(0, dtype=complex)], [np.zeros(0, dtype=complex)]
    for block, weights in blocks:
        binding = np.flatnonzero(weights > 0)
        items, weights, quantity = block.items.subset(binding), weights[binding], quantity_of(block.measure)
        if quantity is None and not isinstance(block.measure, StaticMeasure):
            eigenvalues.append(items.eigenvalues)
            slopes.append(weights * eigenvalue_slopes(block.measure, items.eigenvalues))
        elif quantity is not None and items.peaks is not None and len(binding):
            peaks.append(
                (quantity, items.peaks, weights * point.per_height(block.grid_model, block.measure, items))
            )
    return Lagrangian(peaks, np.concatenate(eigenvalues), np.concatenate(slopes))
