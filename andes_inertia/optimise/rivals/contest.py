"""Every method's placement from the same supply, each evaluated in every method's measure.

What keeps it fair:

- All have the same candidates, budget, capacities, region of M and K, and common or scheduled gains. Where
  the objective counts capacity, the rivals get what ours uses.
- The even spread has ``M = K/h``, and what a full site cannot take goes to the others. It alone may be
  unstable, and is then marked.
- Each norm is minimised by SLSQP from our placement, the even spread, the damping placement, no devices, and
  ``optimiser.starts`` random points. Damping is tuned by our optimiser, from the study's starts and our
  placement.
- A rival that another placement beats in its own measure goes on from there. Ours gets no such help, and a
  warning says if a rival beats it at its own objective.
- The optimised rivals keep to ``devices.max_sites`` and the smallest size, by dropping their smallest devices
  and solving again. Where those rule out the even spread, it is left out with a warning.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from typing import Literal

import numpy as np

from ...parallel import Runner
from ...response.engine import Response
from .. import siting
from ..defaults import completed
from ..point import Point, confirmed
from ..problem import Problem, Weights
from ..search import Solution, optimise
from ..starts import even_spread
from ..trust_region import Log, Stop
from .closed_loop import GridModels, largest_order
from .h2 import H2Norm
from .hinf import HInfinityNorm
from .minimax import SystemNorm, minimise

Method = Literal["none", "ours", "even", "damping", "h2", "hinf"]

MOST_STATES = 1000
_NORMS: dict[Method, Callable[[GridModels], SystemNorm]] = {"h2": H2Norm, "hinf": HInfinityNorm}
_TIE = 1e-9


@dataclass(frozen=True)
class Contestant:
    """One method's placement.

    ``point`` has the study's objective and limits. Of ``measures``, by rival, less is better.
    """

    gains: np.ndarray
    point: Point[Response]
    measures: dict[Method, float]
    stop: Stop | None


class Contest:
    """The comparison of our solution with the rivals' on one problem.

    ``entries`` fills as the methods finish. ``problem`` is the study's, and ``ours`` its solution.
    """

    def __init__(self, problem: Problem, ours: Solution, before: Point[Response]) -> None:
        self._ours = ours
        supply = replace(ours.problem.supply, floor=None)
        self.matches_capacity = bool(problem.weights.capacity) or (
            min(supply.budget_s, supply.largest_s.sum()) == np.inf
        )
        if self.matches_capacity:
            supply = replace(supply, budget_s=float(ours.problem.supply.capacity_s(ours.gains).sum()))
        self.problem = replace(ours.problem, supply=supply)
        self.order = largest_order(problem)
        self._grid_models = GridModels.of(problem) if self.order <= MOST_STATES else None
        alone = replace(
            problem, supply=supply, weights=Weights(damping=1.0), limits=[], probes=[], least_margin_s=0.0
        )
        self._for_damping = completed(alone, before)
        self.entries: dict[Method, Contestant] = {}
        self.evaluations: dict[Method, int] = dict.fromkeys(("none", "even", "damping", *_NORMS), 0)

    @property
    def has_norms(self) -> bool:
        return self._grid_models is not None

    @property
    def allows_even_spread(self) -> bool:
        supply = self.problem.supply
        return bool(np.count_nonzero(supply.largest_s) <= siting.most_sites(supply))

    def run(self, runner: Runner, starting: Callable[[Method], None]) -> None:
        """Find each method's entry. Ctrl-C is raised again, and leaves the entries that were finished."""
        self.entries["none"] = self._evaluated(self.problem.no_gains(), None)
        self.entries["ours"] = self._evaluated(self._ours.gains, self._ours.stop)
        if self._ours.stop == "interrupted":
            raise KeyboardInterrupt
        if self.allows_even_spread:
            self.entries["even"] = self._evaluated(even_spread(self.problem), None)

        starting("damping")
        first = self._tuned(lambda log: optimise(self._for_damping, log, runner))
        self._for_damping = first.problem  # It has learnt how much growth to allow.
        self.entries["damping"] = self._best(
            "damping", [self._ours.gains], self._evaluated(first.gains, first.stop)
        )
        for method in _NORMS if self.has_norms else ():
            starting(method)
            entry = self._best(method, list(self._starts()), None)
            if np.isfinite(entry.measures[method]):
                self.entries[method] = entry

        # A rival that is beaten in its own measure goes on from the placement that beat it.
        while (upset := self._upset()) is not None:
            method, winner = upset
            self.entries[method] = self._best(method, [winner.gains], replace(winner, stop="improvement"))

    def _starts(self) -> Iterator[np.ndarray]:
        even, options = even_spread(self.problem), self.problem.options
        yield from (self._ours.gains, even, self.entries["damping"].gains, self.problem.no_gains())
        generator = np.random.default_rng(options.seed)
        for _ in range(options.starts):
            shares = generator.dirichlet(np.full(len(self.problem.sites), 0.3))
            yield even * len(shares) * shares[:, None] * generator.uniform(0.3, 1.0, even.shape)

    def _best(self, method: Method, starts: list[np.ndarray], known: Contestant | None) -> Contestant:
        if method == "damping":
            solutions = [
                self._tuned(partial(optimise, self._for_damping, start=start, effort="nearby"))
                for start in starts
            ]
            found = [self._evaluated(solution.gains, solution.stop) for solution in solutions]
        else:
            assert self._grid_models is not None
            norm = _NORMS[method](self._grid_models)
            least = min((minimise(norm, self.problem, start) for start in starts), key=lambda end: end.value)
            self.evaluations[method] += norm.evaluations
            found = [self._evaluated(least.gains, "improvement" if least.converged else "iterations")]
        return min([*found, known] if known else found, key=lambda entry: entry.measures[method])

    def _tuned(self, search: Callable[[Log], Solution]) -> Solution:
        log = Log()
        solution = search(log)
        self.evaluations["damping"] += log.evaluations
        return solution

    def _upset(self) -> tuple[Method, Contestant] | None:
        for (method, own), (_, other) in permutations(self.entries.items(), 2):
            if method in own.measures:
                theirs = other.measures[method]
                if theirs + _TIE * abs(theirs) < own.measures[method]:
                    return method, other
        return None

    def _evaluated(self, gains: np.ndarray, stop: Stop | None) -> Contestant:
        supply = self.problem.supply
        built = replace(supply, floor=(supply.needed_s(gains) > 0) * supply.smallest_s)
        point = confirmed(replace(self.problem, supply=built), gains)
        measures: dict[Method, float] = {"damping": point.worst("damping") if point.is_admissible else np.inf}
        if self._grid_models is not None:
            measures.update({method: norm(self._grid_models).value(gains) for method, norm in _NORMS.items()})
        return Contestant(gains, point, measures, stop)
