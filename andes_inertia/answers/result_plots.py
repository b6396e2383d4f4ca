"""A result's plots."""

from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..export.hours import ScenarioName
from ..findings import listed
from ..hours.table_hours import hour_place
from ..records import ResultData

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ResultPlots(ResultData):
    """The methods of ``Result`` that draw."""

    def plot_network(self) -> "Figure":
        """The devices, machines and disturbances on a diagram of the network."""
        return _plots().network(self)

    def plot_areas(self) -> "Figure":
        """Each area's inertia before and after."""
        return _plots().areas(self)

    def plot_ranking(self) -> "Figure":
        """Every disturbance's RoCoF and deviation of frequency before and after, worst first."""
        return _plots().ranking(self)

    def plot_comparison(self) -> "Figure":
        """Damping, RoCoF and overshoot before and after."""
        return _plots().comparison(self)

    def plot_responses(
        self, disturbance: str | None = None, scenario: ScenarioName | None = None
    ) -> "Figure":
        """Frequency and RoCoF, linear and nonlinear, for the named disturbance or the four worst.

        Args:
            disturbance: A name as the report shows it, such as ``"trip at bus 501"``.
            scenario: A scenario's name, or an hour that the search worked on.
        """
        return _plots().responses(self, disturbance, self._plotted(scenario))

    def plot_power(self, disturbance: str | None = None, scenario: ScenarioName | None = None) -> "Figure":
        """The devices' power in the named disturbance, or the one that asks most of them, and their peaks.

        Args:
            disturbance: A name as the report shows it, such as ``"trip at bus 501"``.
            scenario: A scenario's name, or an hour that the search worked on.
        """
        return _plots().power(self, disturbance, self._plotted(scenario))

    def plot_duration_curves(self) -> "Figure":
        """The inertia, RoCoF and nadir of every hour before and after, worst first, with the limits.

        Simulated hours are marked. Beyond the worst 200 hours the curves are thinned.
        """
        return _plots().durations(self)

    def plot_calendar(self) -> "Figure":
        """The hours that miss the limits without the plan, and those that still do, by day and hour of day.

        Each year has a panel; more than four share one, with a row for each. Hours whose names are no dates
        are laid out in the table's order.
        """
        return _plots().calendar(self)

    def plot_modes(self) -> "Figure":
        """The least damped modes before and after, with the damping limit."""
        return _plots().single(self, "modes")

    def plot_prices(self) -> "Figure":
        """The value of more inertia and damping at the best buses."""
        return _plots().single(self, "prices")

    def plot_convergence(self) -> "Figure":
        """The objective at each iteration."""
        return _plots().single(self, "convergence")

    def _plotted(self, scenario: ScenarioName | None) -> str | None:
        if scenario is None or self.hours is None:
            return None if scenario is None else str(scenario)
        if (hour := self.hours.names[hour_place(scenario, self.hours.names)]) not in self.hours.worked_on:
            raise InputError(
                f"the result has no curves of the hour {hour}, only of those that the search worked on: "
                f"{listed(self.hours.worked_on)}. write_case exports any hour"
            )
        return hour


def _plots() -> Any:
    """The module of plots, imported only when one is asked for, since matplotlib takes a while."""
    from ..report.drawing import plots

    return plots
