"""A grid's traced equations and those of the devices placed in it, joined into one system for the kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..kernel import formulas as kernel
from ..kernel.collocation import Dae
from ..kernel.factors import Jacobian
from ..kernel.formulas import SUM, Formulas, Gradients
from ..kernel.lanes import WIDTH, rows
from .program import INPUT, Terms, formulas_of
from .traced_system import TracedSystem


@dataclass(frozen=True)
class Equations:
    """``masses * dz/dt = residual(z, t)``. ``places`` has the unknown at each address of each part.

    The ``limited`` states have non-windup limits. Every equation sees them clipped, and the integrator
    puts them back after each step. Their excess is fed back, so a lag stays linear beyond its limit.
    """

    parts: Sequence[TracedSystem]
    places: Sequence[np.ndarray]
    start: np.ndarray
    masses: np.ndarray
    limited: np.ndarray
    _diagonal: np.ndarray
    _formulas: Formulas
    _gradients: Gradients
    _outputs: Terms

    @classmethod
    def of(cls, grid: TracedSystem, *attached: tuple[TracedSystem, Mapping[int, int]]) -> "Equations":
        """The equations of the grid and of the systems attached to it.

        Each ``attached`` system comes with the addresses that it shares, and the grid's for them.
        """
        parts = [grid, *(part for part, _ in attached)]
        places, owned, size = list[np.ndarray](), list[np.ndarray](), 0
        for part, shared in ((grid, {}), *attached):
            owned.append(own := part.program.unknowns[~np.isin(part.program.unknowns, list(shared))])
            places.append(np.full(len(part.start), -1))
            places[-1][own], size = np.arange(size, size + len(own)), size + len(own)
            places[-1][list(shared)] = places[0][list(shared.values())]
        limited = np.concatenate([place[part.limited] for part, place in zip(parts, places, strict=True)])
        operations, terms, outputs = _joined(parts, places, size, len(limited))
        first_output, count = len(operations), size + len(limited) + 1
        formulas = formulas_of(
            np.r_[operations, np.full(count, SUM)],
            Terms.joined([terms, outputs._replace(rows=first_output + outputs.rows)]),
        )

        def of_unknowns(name: str) -> np.ndarray:
            return np.concatenate([getattr(part, name)[own] for part, own in zip(parts, owned, strict=True)])

        gradients, diagonal = _gradients(formulas, size, first_output), of_unknowns("diagonal")
        whole = cls(
            parts,
            places,
            of_unknowns("start"),
            of_unknowns("masses"),
            limited,
            diagonal,
            formulas,
            gradients,
            outputs,
        )
        pairs = zip(parts, places, strict=True)
        return whole.without([], np.concatenate([place[part.idle] for part, place in pairs]))

    def without(self, devices: Sequence[tuple[int, str, int]], held: np.ndarray) -> "Equations":
        """The equations without what the ``devices`` add, and with the ``held`` unknowns at rest.

        Only numbers change.

        A device is given by its part, its model and its position.
        """
        firsts = np.cumsum([0, *(part.device_count for part in self.parts)])
        owners = [firsts[part] + self.parts[part].first_devices[model] + own for part, model, own in devices]
        is_gone = np.isin(self._outputs.owners, owners) | np.isin(self._outputs.rows, held)
        gone = len(self._formulas.columns) - len(is_gone) + np.flatnonzero(is_gone)
        columns, weights = self._formulas.columns.copy(), self._formulas.weights.copy()
        # What is gone may come to be NaN, so its terms read the time instead.
        columns[gone], weights[gone], size = len(self.start), 0.0, len(self.start)
        has_equation = np.bincount(self._outputs.rows, weights[-len(is_gone) :] != 0, size)[:size] > 0
        formulas = self._formulas._replace(columns=columns, weights=weights)
        return replace(self, _formulas=formulas, _diagonal=np.where(has_equation, self._diagonal, -1.0))

    def settings_of(self, part: int) -> dict[tuple[str, str], np.ndarray]:
        """A part's named settings, by their numbers in the joint system."""
        numbers = _setting_numbers(self.parts)[part]
        return {key: numbers[own] for key, own in self.parts[part].named_settings.items()}

    def under(self, load: np.ndarray) -> "LoadedEquations":
        """The equations with a ``load`` added to the residual, and room of its own for one run."""
        size, values = len(self.start), rows(len(self._formulas.starts) - 1)
        for part, numbers in zip(self.parts, _setting_numbers(self.parts), strict=True):
            values[size + numbers] = part.settings[:, None]
        first_output = len(values) - size - len(self.limited) - 1
        dae = Dae(self._formulas, values, first_output, self.masses, load, self.limited.astype(np.uint32))
        return LoadedEquations(dae, self._gradients, self._diagonal)


class LoadedEquations:
    """The equations of one run. A relay may change their ``load`` and their ``settings``."""

    def __init__(self, dae: Dae, gradients: Gradients, diagonal: np.ndarray) -> None:
        self.dae, self._gradients, self._diagonal = dae, gradients, diagonal
        self.load, self.masses, self.limited = dae.load, dae.masses, dae.limited
        self._size = size = len(dae.masses)
        self.settings = dae.values[size : dae.formulas.groups[0, 1]]
        outputs = dae.values[dae.first_output :, WIDTH - 1]
        self._residual, self.excess, self._alarm = outputs[:size], outputs[size:-1], dae.values[-1]
        starts = gradients.starts[dae.first_output : dae.first_output + size + 1]
        self._slopes, self._entries = np.zeros(len(gradients.unknowns)), slice(starts[0], starts[-1])
        self._starts = starts - starts[0]

    def residual(self, point: np.ndarray, time: float) -> np.ndarray:
        """The residual, with the load.

        ``excess`` then has by how much each limited state is beyond its limits.
        """
        values = self.dae.values
        values[: self._size], values[self._size] = point[:, None], time
        kernel.evaluate(self.dae.formulas, values)
        return self._residual + self.load

    @property
    def has_left_rest(self) -> bool:
        """Whether a latch or a timer would act at the latest points. They were traced as idle."""
        return bool(self._alarm.any())

    def jacobian(self, point: np.ndarray, time: float) -> Jacobian:
        """The Jacobian, with the small diagonal by which ANDES keeps it regular."""
        self.residual(point, time)
        kernel.differentiate(self.dae.formulas, self._gradients, self._size, self.dae.values, self._slopes)
        values = self._slopes[self._entries].copy()
        values[self._starts[:-1]] += self._diagonal
        return Jacobian(self._starts, self._gradients.unknowns[self._entries], values)


def _setting_numbers(parts: Sequence[TracedSystem]) -> list[np.ndarray]:
    """The numbers of each part's settings.

    All share the time and the constant 1. Their other settings follow one another.
    """
    firsts = np.cumsum([2, *(len(part.settings) - 2 for part in parts)])
    return [np.r_[0, 1, first:last] for first, last in pairwise(firsts)]


def _joined(
    parts: Sequence[TracedSystem], places: Sequence[np.ndarray], size: int, limited: int
) -> tuple[np.ndarray, Terms, Terms]:
    """The operations and terms of all parts, one after the other, and their outputs by the joint rows."""
    settings = _setting_numbers(parts)
    operations = [np.full(size + max(map(max, settings)) + 1, INPUT)]
    terms, outputs, first_excess, first_device = list[Terms](), list[Terms](), size, 0
    for part, place, numbers in zip(parts, places, settings, strict=True):
        program, first_node = part.program, sum(map(len, operations))
        operations.append(program.operations[len(program.unknowns) + len(part.settings) :])
        nodes = first_node + np.arange(len(operations[-1]))
        slots = np.r_[place[program.unknowns], size + numbers, nodes]
        joint_rows = np.r_[place, first_excess + np.arange(len(part.limited)), size + limited]
        terms.append(
            program.terms._replace(rows=slots[program.terms.rows], columns=slots[program.terms.columns])
        )
        own = program.outputs
        outputs.append(
            Terms(joint_rows[own.rows], slots[own.columns], own.weights, own.owners + first_device)
        )
        first_excess, first_device = first_excess + len(part.limited), first_device + part.device_count
    return np.concatenate(operations), Terms.joined(terms), Terms.joined(outputs).by_rows()


def _gradients(formulas: Formulas, size: int, first_output: int) -> Gradients:
    room = size + 4 * len(formulas.columns) + len(formulas.starts)
    while True:
        gradients = Gradients(np.zeros(len(formulas.starts), np.uint32), np.zeros(room, np.uint32))
        if kernel.list_dependencies(formulas, size, first_output, gradients):
            return gradients._replace(unknowns=gradients.unknowns[: gradients.starts[-1]].copy())
        room *= 2
