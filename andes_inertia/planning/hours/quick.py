"""A plan in the quick model: its figures as they are, before any run has corrected them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...grid.events import Event
from ...hours.calibration import standardised
from ...hours.equipment import Equipment
from ...hours.studied import StudiedHours
from ...hours.swing import TRAITS, Watched
from ...response.quantities import Timing, is_monitored
from ..job import Job
from ..plan import Plan
from ..requirements import PeakLimit, guides
from .evaluation import HEADLINES

_OF_SWINGS = ("voltage_dip", "angle_swing", "load_angle", "device_power")
_NEIGHBOURS, _MOST_STRESSED, _STRESSES, _DEEPER = 24, 8, 7, 3


def watched_figures(job: Job) -> list[Watched]:
    """The figures that the quick model must give: the headlines, and then those of limits and guides."""
    timing, limits = job.study.metrics.timing, (*job.limits, *guides(job.run_limits))
    limited = (watched_figure(each, timing) for each in limits if is_monitored(each.quantity))
    return [*((timing.gauge(each), None) for each in HEADLINES), *dict.fromkeys(limited)]


def watched_figure(limit: PeakLimit, timing: Timing) -> Watched:
    return timing.gauge(limit.quantity), limit.areas


def equipment_with(job: Job, plan: Plan) -> Equipment:
    assert job.hours is not None
    equipment, like = job.hours.equipment, job.hours.cases.whole.any_grid_model
    for place in plan.places:
        site, gains = job.sites[place], plan.gains[0, place]
        most_pu = job.ratings.limits_of(site, gains, plan.capacity_s[place]).power_mw / job.ratings.base_mva
        equipment = equipment.with_device(site, gains, most_pu, like, job.holds_condensers)
    return equipment


def shares_of_limits(job: Job, figures: np.ndarray, events: Sequence[Event]) -> list[np.ndarray]:
    """For each limit on a frequency, the figures as shares of it; 0 for an event that it is not for."""
    assert job.hours is not None
    watched, timing, whole = watched_figures(job), job.study.metrics.timing, job.hours.cases.whole
    with np.errstate(invalid="ignore"):
        return [
            figures[..., watched.index(watched_figure(each, timing))]
            / each.bound
            * [each.is_for(whole, event) for event in events]
            for each in job.limits
            if is_monitored(each.quantity)
        ]


class QuickFigures:
    """The quick model's figures of a plan, and their traits. Arrays are by dispatch and contingency.

    ``stress`` has the traits that foretell a loss of synchronism or a collapse, in standard deviations above
    the mean, and 0 below it.
    """

    def __init__(self, hours: StudiedHours, watched: list[Watched], figures: np.ndarray) -> None:
        self.watched, self.figures, self._hours = watched, figures[..., : len(watched)], hours
        self.applies, self.is_followed = ~np.isnan(figures[..., 0]), np.isfinite(figures).all(axis=2)
        own = dict(zip(TRAITS, np.moveaxis(figures[..., len(watched) :], 2, 0), strict=True))
        spread, lowest, mean, load = (
            np.broadcast_to(each[:, None], self.applies.shape) for each in hours.traits.T
        )
        self.loss_pu = own["lost_p"]
        with np.errstate(all="ignore"):
            loss, inertia = (
                np.log(np.abs(own[key]) + 1e-3 * np.abs(load)) for key in ("lost_p", "inertia_left")
            )
            rocof, deviation = np.log(own["centre_rocof"] + 1), np.log(own["centre_deviation"] + 1)
            local = [np.log(figures[..., 0] + 1) - rocof, np.log(figures[..., 2] + 1) - deviation]
            stress = [own[key] for key in _OF_SWINGS]
            traits = [
                *stress,
                rocof,
                spread,
                -lowest,
                *local,
                deviation - rocof,
                own["lost_q"],
                inertia,
                mean,
                np.log(np.abs(load)),
            ]
            self.traits = standardised(np.stack(traits, axis=2, dtype=np.float32), self.is_followed)
            self.plain_traits = standardised(np.stack([loss, inertia], axis=2), np.isfinite(loss + inertia))
        self.stress = np.where(self.is_followed[..., None], np.maximum(self.traits[..., :_STRESSES], 0), 0)
        self._pairs = np.flatnonzero(self.is_followed)
        self._neighbours: dict[int, np.ndarray] = {}

    @classmethod
    def of(cls, job: Job, plan: Plan) -> "QuickFigures":
        assert job.hours is not None
        equipment, watched = equipment_with(job, plan), watched_figures(job)
        with job.timed("optimise"):
            return cls(job.hours, watched, job.hours.modelled(equipment, watched, job.runner, job.progress))

    def most_stressed(self, numbers: list[int]) -> tuple[list[int], np.ndarray]:
        """The index of each of these dispatches' most stressed pair."""
        return numbers, self.stress[numbers].sum(axis=2).argmax(axis=1)

    def extremes(self, is_by_contingency: bool) -> np.ndarray:
        """The pairs of the hours that each trait stresses most; and, if wanted, each contingency's own.

        The largest trips fill the first, though a small one may take a remote machine's support away.
        """
        marked = np.zeros(self.applies.shape, dtype=bool)
        for trait in np.moveaxis(self.stress, 2, 0):
            hours = np.argsort(-trait.max(axis=1).round(3), kind="stable")[:_MOST_STRESSED]
            marked[hours, (trait + 1e-3 * self.stress.sum(axis=2))[hours].argmax(axis=1)] = True
        for trait in np.moveaxis(self.traits[..., : len(_OF_SWINGS)], 2, 0) if is_by_contingency else ():
            hours = np.where(self.is_followed, trait.round(3), -np.inf).argmax(axis=0)
            marked[hours, np.arange(len(hours))] |= np.ptp(trait) > 0
        return marked

    def stressed_as(self, failed: np.ndarray) -> np.ndarray:
        """For each contingency, its most stressed hours, to three times the rank of the mildest that failed.

        They are ranked by the trait that puts its failures highest. The less that foretells them, the more
        hours are marked. A small machine's slow slip is such a one, and has no neighbours among all pairs.
        """
        marked, failed = np.zeros(failed.shape, dtype=bool), failed & self.is_followed
        for place in np.flatnonzero(failed.any(axis=0)):
            numbers = np.flatnonzero(self.is_followed[:, place])
            order = np.argsort(-self.traits[numbers, place, :_STRESSES].round(3), axis=0, kind="stable")
            mildest = np.argsort(order, axis=0)[failed[numbers, place]].max(axis=0)
            marked[numbers[order[: _DEEPER * mildest.min() + _NEIGHBOURS, mildest.argmin()]], place] = True
        return marked

    def worst_first(self, numbers: np.ndarray, excess: np.ndarray, hour_excess: np.ndarray) -> np.ndarray:
        """These dispatches by their excess; those whose runs fail by the stress of those."""
        stress = np.where(self.is_followed[numbers], np.linalg.norm(self.stress[numbers], axis=2), np.inf)
        of_failures = np.where(excess[numbers] == np.inf, stress, 0.0).max(axis=1, initial=0.0)
        return numbers[np.lexsort((-np.round(of_failures, 3), -np.round(hour_excess[numbers], 6)))]

    def neighbours(self, marked: np.ndarray) -> np.ndarray:
        """The pairs that are stressed most like the marked ones."""
        pairs, found = np.flatnonzero(marked & self.is_followed).tolist(), np.zeros(marked.shape, dtype=bool)
        if new := [each for each in pairs if each not in self._neighbours]:
            ranks = list(range(1, min(_NEIGHBOURS, len(self._pairs)) + 1))
            nearest = self._tree.query(self._places[np.searchsorted(self._pairs, new)], ranks)[1]
            self._neighbours.update(zip(new, self._pairs[nearest], strict=True))
        for each in pairs:
            found.flat[self._neighbours[each]] = True
        return found

    @cached_property
    def _places(self) -> np.ndarray:
        return np.round(self.stress[self.is_followed].astype(float), 3)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._places)
