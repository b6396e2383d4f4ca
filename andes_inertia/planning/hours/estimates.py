"""A plan's figures in every hour and contingency: observed where there is a run, and else estimated.

A peak of frequency is estimated as a ratio to the quick model's. A limit with a guide is estimated by that
guide, and any other directly from the model's traits; neither is ever taken to miss without a run. Where the
quick model cannot follow a contingency, the loss and the inertia alone give a figure, and no margin.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...hours.calibration import Estimate, calibrated, standardised
from ...response.quantities import is_monitored
from ..job import Job
from ..readings import STABILITY
from ..requirements import StatedLimit, guides
from .evaluation import HEADLINES, OF_GUIDE
from .observations import Observations
from .quick import QuickFigures, watched_figure

_SMALL = 0.05  # Of a limit. It keeps the logarithm of a figure that is nearly 0 from mattering.
_PLANS_KEPT = 3


class Bounds(NamedTuple):
    """An excess as estimated, and the least and the most that it may be."""

    lowest: np.ndarray
    middle: np.ndarray
    highest: np.ndarray


class Headline(NamedTuple):
    """A headline figure's ``bounds``, and the most that it ``usually`` is, which is in 95 % of the runs.

    Where it was observed, ``foretold`` is its estimate from the other hours' runs.
    """

    bounds: Bounds
    usually: np.ndarray
    foretold: np.ndarray


class Estimates:
    """The estimates that the observations so far give. Arrays are by dispatch and contingency.

    ``is_open`` marks the pairs that an hour has, as far as is known, and that have not been evaluated.
    """

    def __init__(self, job: Job, quick: QuickFigures, seen: Observations) -> None:
        assert job.hours is not None
        self._job, self._hours, self.quick, self.seen = job, job.hours, quick, seen
        self.requests = seen.requests
        self.exists = (quick.applies | seen.is_done) & ~seen.is_absent & ~seen.has_cause[:, None]
        self.is_open = self.exists & ~seen.is_done
        self.surprises = np.zeros(seen.shape, dtype=bool)
        """The runs that came nearer to a limit than the other hours' runs allowed for."""
        bounds = np.full((3, *seen.shape), -1.0)
        self._names, self._worst = [""], np.zeros(seen.shape, dtype=np.uint16)
        for name, own in self._of_limits():
            self._worst[own[1] > bounds[1]] = len(self._names)
            self._names.append(name)
            bounds = np.fmax(bounds, own)
        self.excess = Bounds(*np.where(self.exists, np.where(seen.is_done, seen.excess, bounds), -np.inf))
        self.own_excess = self._of_hours()

    @classmethod
    def of(cls, job: Job, seen: Observations) -> "Estimates":
        """The estimates as of now. A year of them is large, so only those last used are kept."""
        kept = job.cache.estimates
        found = kept.pop(seen.plan, None)
        if found is None or found.requests != seen.requests:
            found = cls(job, found.quick if found else QuickFigures.of(job, seen.plan), seen)
        kept[seen.plan] = found
        for stale in list(kept)[:-_PLANS_KEPT]:
            del kept[stale]
        return found

    @cached_property
    def hour_excess(self) -> Bounds:
        """Each hour's worst; NaN for one that has no figures."""
        worst = (
            np.maximum(pairs.max(axis=1), own)
            for pairs, own in zip(self.excess, self.own_excess, strict=True)
        )
        return Bounds(*(np.where(self.seen.has_cause, np.nan, each) for each in worst))

    @cached_property
    def headlines(self) -> list[Headline]:
        """Each of ``HEADLINES``."""
        found = []
        for observed, figure in zip(self.seen.headlines, np.moveaxis(self.quick.figures, 2, 0), strict=False):
            usual = figure[self.quick.is_followed]
            small = _SMALL * max(float(np.mean(usual)) if len(usual) else 0.0, 1.0)
            bounds, ratio = self._as_ratio(observed + small, figure + small)
            usually = bounds.middle ** (1 - ratio.usual_share) * bounds.highest**ratio.usual_share
            guessed = np.maximum(np.array([*bounds, usually]) - small, 0.0)
            *known, usually = np.where(self.exists, np.where(np.isfinite(observed), observed, guessed), 0.0)
            found.append(
                Headline(Bounds(*known), usually, (observed + small) * np.exp(-ratio.errors) - small)
            )
        return found

    def worst_limit(self, number: int, place: int) -> str:
        """The limit that a pair comes nearest to by estimate."""
        return self._names[self._worst[number, place]]

    def _of_limits(self) -> Iterator[tuple[str, np.ndarray]]:
        job, seen, timing = self._job, self.seen, self._job.study.metrics.timing
        nothing = np.full(seen.shape, np.nan)
        on_peaks = [(each.name, each) for each in job.limits if is_monitored(each.quantity)]
        for key, limit in (*on_peaks, *((each.name + OF_GUIDE, each) for each in guides(job.run_limits))):
            figure = self.quick.figures[
                ..., self.quick.watched.index(watched_figure(limit, timing), len(HEADLINES))
            ]
            observed = seen.by_limit.get(key, nothing)
            shares, ratio = self._as_ratio(observed + 1 + _SMALL, figure / limit.bound + _SMALL)
            self.surprises |= (observed > job.options.slack - 1) & (
                ratio.errors > np.log(shares.highest / shares.middle)
            )
            bounds = np.array(shares) - 1 - _SMALL
            yield (
                limit.name,
                self._where_for(
                    limit,
                    bounds
                    if key == limit.name
                    else np.array([nothing, np.minimum(bounds[1], 0.0), bounds[2]]),
                ),
            )
        for other in (each for each in job.run_limits if each.guide is None and job.simulate):
            middle, margin, *_ = calibrated(
                self.quick.traits,
                np.where(self.quick.is_followed, seen.by_limit.get(other.name, nothing), np.nan),
                self.quick.stress,
            )
            highest = np.where(self.quick.is_followed, middle + margin, np.inf)
            yield other.name, self._where_for(other, np.array([nothing, np.minimum(middle, 0.0), highest]))
        yield "", np.where(self.quick.is_followed, np.nan, np.array([-1.0, -1.0, np.inf])[:, None, None])

    def _where_for(self, limit: StatedLimit, bounds: np.ndarray) -> np.ndarray:
        cases = self._hours.cases
        return np.where([limit.is_for(cases.whole, each) for each in cases.events], bounds, np.nan)

    def _as_ratio(self, observed: np.ndarray, modelled: np.ndarray) -> tuple[Bounds, Estimate]:
        quick = self.quick
        with np.errstate(all="ignore"):
            ratio = calibrated(quick.traits, np.log(observed / modelled), quick.stress)
            middle, margin = modelled * np.exp(ratio.middle), ratio.margin
            if (quick.applies & ~quick.is_followed).any():
                plain = np.exp(calibrated(quick.plain_traits, np.log(observed)).middle)
                middle, margin = (
                    np.where(quick.is_followed, middle, plain),
                    np.where(quick.is_followed, margin, np.inf),
                )
            return Bounds(middle * np.exp(-margin), middle, middle * np.exp(margin)), ratio

    def _of_hours(self) -> Bounds:
        """The excess of the modes, and of the figures that need no run. They go by the commitment."""
        seen, hours = self.seen, self._hours
        bounds = np.full((3, seen.shape[0]), -1.0)
        limited = [
            own for name, own in seen.own_by_limit.items() if name != STABILITY and np.nanmax(own) > -1
        ]
        traits = np.column_stack([hours.traits, hours.inertia_s.sum(axis=1), hours.inertia_s])[:, None]
        for own in limited:
            found = calibrated(standardised(traits, ~seen.has_cause[:, None]), own[:, None])
            middle, margin = found.middle[:, 0], found.margin[:, 0]
            bounds = np.fmax(
                bounds, [np.minimum(middle - margin, 0.0), np.minimum(middle, 0.0), middle + margin]
            )
        return Bounds(
            *np.where(seen.is_built, np.nan_to_num(seen.own_excess, nan=-1.0, posinf=np.inf), bounds)
        )
