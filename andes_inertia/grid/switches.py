"""The switched controls of a system, detached from it: their linear forms, and their own equations."""

import numpy as np
from scipy import sparse

from ..response.sparse_lu import Solve, by_superlu
from ..systems import System
from . import controls
from .controls import Members, role_of
from .detached import DetachedModel

_EXACTLY_ON_LIMIT = 1e-7
_AT_REST = 1e-8
_SAME_SLOPE = 0.01
# ANDES's REPCA1 picks the gain for a rising or a falling frequency with a switch of its own.
_SIDE_FLAGS = ("fdlt0_z0", "fdlt0_z1")


class _Part(DetachedModel):
    """One model's share of the units, which are numbered."""

    def __init__(self, system: System, members: Members, numbers: dict[controls.Unit, int]) -> None:
        super().__init__(system, members.model, members.positions)
        role = role_of(self.model)
        self.units = np.array([numbers[unit] for unit in members.units])
        self.outputs = [name for name in role.outputs if self.has(name)]
        self.inputs = role.inputs
        self.scaled_outputs = self.outputs if role.gains and not role.inputs else []
        self.can_idle = bool(self.scaled_outputs) and not role.holds_voltage
        self.bands = [(band, wide[self.positions]) for band, wide in controls.bands(self.model)]
        self.at_rest = self.jacobian()

    def set_free(self) -> None:
        """Open the deadbands, and release what rests on a limit."""
        for band, _ in self.bands:
            for name, value in zip(band, (1.0, 0.0, 0.0), strict=True):
                if name:
                    self.set_flag(name, value)
        for _, limiter in controls.limiters(self.model):
            resting = controls.rests_on_limit(limiter, _EXACTLY_ON_LIMIT)
            limiter.zi[resting] = 1.0
            for side in {"zl", "zu"}.intersection(limiter.export_flags):
                getattr(limiter, side)[resting] = 0.0

    def limit_flags(self) -> np.ndarray:
        """The state of every switch but the deadbands, as (flags, devices)."""
        names = [name for item in self.model.discrete.values() for name in item.get_names()]
        names += [
            name for name, item in self.model.services_var.items() if "Indicator" in str(item.v_str)[:9]
        ]
        skipped = {*_SIDE_FLAGS, *(name for band, _ in self.bands for name in band)}
        flags = [self.flag(name) for name in names if name not in skipped]
        return np.reshape(flags, (-1, len(self.positions)))

    def is_inside_band(self) -> np.ndarray:
        inside = np.zeros(len(self.positions), dtype=bool)
        for band, wide in self.bands:
            is_shut = self.flag(band.above) + self.flag(band.below) == 0
            inside |= wide | (is_shut & (band.inside is None))
        return inside

    def take_side_of(self, other: "_Part") -> None:
        """Open each deadband on the side to which the other has left it."""
        for band, _ in self.bands:
            is_below = other.flag(band.below) > other.flag(band.above)
            self.set_flag(band.above, ~is_below)
            self.set_flag(band.below, is_below)
        for name in set(_SIDE_FLAGS).intersection(self.model.get_inputs()):
            self.set_flag(name, other.flag(name))


class LinearControls:
    """The units with open deadbands and free limits, each with a gain on its answer."""

    def __init__(self, system: System, J: sparse.csc_array, members: list[Members]) -> None:
        self.units = list(dict.fromkeys(unit for each in members for unit in each.units))
        self.numbers = {unit: number for number, unit in enumerate(self.units)}
        self.parts = [_Part(system, each, self.numbers) for each in members]
        self._J = J
        for part in self.parts:
            part.set_free()

    def jacobian(self, gains: np.ndarray) -> sparse.csc_array:
        """The Jacobian of the whole system.

        Entries that neither a gain nor a switch changes keep their last bit.
        """
        J, idle = self._J, np.zeros(self._J.shape[0])
        for part in self.parts:
            change = part.jacobian(gains[part.units], part.scaled_outputs, part.inputs)
            change.data -= part.at_rest.data
            J = J + sparse.csc_array(change)
            if part.can_idle:  # Cut off from the grid, their integrators would add modes at zero.
                idle[part.own_places()[:, gains[part.units] == 0]] = 1.0
        if idle.any():
            J = sparse.diags_array(1 - idle) @ J - sparse.diags_array(idle)
        J = sparse.csc_array(J)
        J.eliminate_zeros()
        return J

    def power_slopes(self, gains: np.ndarray) -> sparse.csr_array:
        """The rows that give each unit's power from the deviations."""
        rows = sparse.csr_array((len(self.units), self._J.shape[0]))
        for part in self.parts:
            if part.outputs:
                count = len(part.units)
                scale = gains[part.units] if part.scaled_outputs else np.ones(count)
                spread = sparse.csr_array((scale, (part.units, np.arange(count))), (len(self.units), count))
                rows += spread @ part.slopes(part.outputs[0])
        return rows


class NonlinearControls:
    """The switched units by their own equations, which ``BackwardEuler`` steps beside a linear grid.

    ``power`` holds each unit's deviation, and ``switched`` whether it has met a deadband or a limit so far.
    """

    def __init__(
        self, system: System, J: sparse.csc_array, members: list[Members], free: LinearControls, step_s: float
    ) -> None:
        self.parts = [_Part(system, each, free.numbers) for each in members]
        self._free_flags = [part.limit_flags() for part in free.parts]
        self._start = np.array(system.dae.xy)
        self._own = np.concatenate([part.own_places().ravel() for part in self.parts])
        self._masses = np.r_[system.dae.Tf, np.zeros(system.dae.m)][self._own]
        # What models outside the units add to the units' equations stays linear.
        self._others = sparse.csr_array(J - sum(part.at_rest for part in self.parts))[self._own]
        others, diagonal = self._others.tocoo(), np.arange(len(self._own))
        self._local = np.full(len(self._start), len(self._own))
        self._local[self._own] = diagonal
        rows = np.concatenate([*(self._local[part.rows] for part in self.parts), others.row])
        columns = self._local[np.concatenate([*(part.columns for part in self.parts), others.col])]
        is_inside = np.maximum(rows, columns) < len(self._own)
        self._pattern = np.r_[diagonal, rows[is_inside]], np.r_[diagonal, columns[is_inside]], is_inside
        self._other_slopes = others.data
        self._latest: tuple[np.ndarray, Solve] | None = None
        self._term_rows = self._local[np.concatenate([part.term_places for part in self.parts])]
        self._values, self._before = np.zeros((2, len(self._own)))
        self._forming = [part for part in self.parts if role_of(part.model).holds_voltage]
        self._linear = np.zeros(len(self._start))
        self._time_s = step_s
        self._rest = self._terms(self._start)
        self._outputs = [
            (part, name, part.term(name), twin.slopes(name))
            for part, twin in zip(self.parts, free.parts, strict=True)
            for name in part.outputs
        ]
        self.switched = np.zeros(len(free.units), dtype=bool)
        self.power = np.zeros(len(free.units))

    def follow(self, linear: np.ndarray, step_s: float, damping: float) -> float:
        """One Newton step, with the inputs of the linear solution. Returns the size of that step."""
        deviation = linear.copy()
        deviation[self._own] = self._values
        for part in self._forming:  # Its bus turns by radians in a step, too far for Newton's method.
            deviation[part.places("delta")] += (linear - self._linear)[part.places("a")]
        self._linear, self._values = linear, deviation[self._own]
        terms = self._terms(self._start + deviation) - self._rest + self._others @ deviation
        rates = self._masses / step_s
        residual = rates * (self._values - self._before) - terms
        is_held = np.zeros(len(residual), dtype=bool)
        for places, values in (each for part in self.parts for each in part.stopped()):
            is_own = self._local[places] < len(residual)
            rows = self._local[places][is_own]
            is_held[rows], residual[rows] = True, self._values[rows] - (values - self._start[places])[is_own]
        if np.abs(residual).max() < _AT_REST:
            return 0.0
        change = self._factors(rates, is_held)(residual)
        self._values = deviation[self._own] = self._values - np.where(is_held, 1.0, damping) * change
        self._terms(self._start + deviation)
        return float(np.abs(change).max())

    def _factors(self, rates: np.ndarray, is_held: np.ndarray) -> Solve:
        """The factors of Newton's matrix.

        They are kept while no switch acts, and the slopes stay nearly the same.
        """
        rows, columns, is_inside = self._pattern
        slopes = np.concatenate([*(part.entries() for part in self.parts), self._other_slopes])[is_inside]
        values = np.r_[np.where(is_held, 1.0, rates), -slopes * ~is_held[rows[len(is_held) :]]]
        if self._latest is None or (np.abs(values - self._latest[0]) > _SAME_SLOPE * np.abs(values)).any():
            self._latest = values, by_superlu(sparse.csc_array((values, (rows, columns))))
        return self._latest[1]

    def correction(self, linear: np.ndarray) -> np.ndarray:
        """What must be added to the linear grid's equations for it to receive the units' true power."""
        correction = np.zeros(len(linear))
        for part, name, at_rest, slopes in self._outputs:
            power = part.term(name) - at_rest
            np.add.at(correction, part.places(name), power - slopes @ linear)
            if name == part.outputs[0]:
                self.power[part.units] = power
        return correction

    def given(self) -> np.ndarray:
        """The further power that each unit now gives. A bus's balance counts consumption as positive."""
        given = np.zeros(len(self.power))
        for part, name, at_rest, _ in self._outputs:
            if name != "a_from":
                given[part.units] += (-1 if name == "a" else 1) * (part.term(name) - at_rest)
        return given

    def accept_step(self, step_s: float) -> None:
        self._before, self._time_s = self._values, self._time_s + step_s
        for part, free in zip(self.parts, self._free_flags, strict=True):
            self.switched[part.units] |= part.is_inside_band() | (part.limit_flags() != free).any(axis=0)

    def _terms(self, point: np.ndarray) -> np.ndarray:
        for part in self.parts:
            part.move_to(point, self._time_s)
        terms = np.concatenate([part.terms() for part in self.parts])
        return np.bincount(self._term_rows, terms, len(self._own) + 1)[:-1]
