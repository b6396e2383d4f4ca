"""Why a search placed nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..findings import Finding, listed
from ..optimise.trust_region import Log
from ..optimise.working_set import prices_at, with_rivals
from ..planning.conclusion import Finished
from ..planning.readings import STABILITY, linear_readings
from ..planning.requirements import DAMPING_KEY, HEADROOM_KEY
from ..planning.screening import exact
from ..report.wording import NOTHING_PLACED

_WORDS = {STABILITY: "make the system unstable", HEADROOM_KEY: "be asked for more than its headroom"}


def findings(finished: Finished) -> Iterator[Finding]:
    if not len(finished.job.new_places(finished.plan)):
        is_needless = finished.job.is_by_cost and not finished.misses
        yield Finding(
            "info" if is_needless else "warning",
            f"{NOTHING_PLACED}: {_reason(finished)}",
            grave=not is_needless,
        )


def _reason(finished: Finished) -> str:
    job, supply = finished.job, finished.job.supply
    one_s = (
        supply.needed_s(supply.units.gains[None])
        if job.has_units and supply.units
        else max(supply.smallest_s, 1e-9)
    )
    fits = np.minimum(supply.largest_s - supply.built_s, supply.budget_s - supply.built_s.sum()) >= one_s * (
        1 - 1e-9
    )
    if job.is_by_cost and not finished.misses:
        return (
            f"the grid keeps every limit {'with the built units' if supply.built_s.any() else 'without any'}"
            if job.limit_names or job.static_names
            else "the objective is cost alone, and nothing is limited"
        )
    if not fits.any():
        return "the budget and the caps leave room for none"
    if finished.misses:
        return f"none of the {len(finished.known.reviews)} plans that were tried comes nearer to the limits"
    # The site that would do most for the objective, if nothing were limited.
    free = replace(finished.posed.problem.divisible(), limits=[], probes=[])
    prices = prices_at(free, with_rivals(free, np.flatnonzero(fits)[:1]), free.no_gains(), Log())
    worth = supply.benefit_per_capacity(prices.benefits) * fits - job.weights.capacity * supply.cost
    if worth.max() <= 0:
        return "at no candidate bus would a device lower the objective"
    place, gains = int(worth.argmax()), free.no_gains()
    size_s = max(job.options.small_share * supply.reference_s, supply.smallest_s)
    gains[:, place] += (
        supply.units.gains[place] if job.has_units and supply.units else size_s * supply.gain_per_capacity
    )
    plan = job.plan(supply.within(gains))
    evaluated = exact(job, plan, [each for group in finished.posed.groups for each in group])
    missed = {
        each.name: each
        for pair in evaluated.items()
        for each in linear_readings(job, plan, *pair)
        if each.excess > 0
    }
    floors = [each for each in finished.posed.point(job, plan).broken_limits if each.is_default]
    faults = [
        _WORDS.get(name, f"miss {name}")
        + f" (by {100 * each.excess:.3g} %, after the {each.contingency.in_words})" * (each.excess < np.inf)
        for name, each in missed.items()
    ] + [f"take a mode's damping under the default floor, which limits.{DAMPING_KEY} replaces"] * bool(floors)
    best = f"a device at bus {job.sites[place].bus}, where it would do most,"
    return (
        f"{best} would {listed(faults)}"
        if faults
        else f"{best} lowers one peak only to raise another as high"
    )
