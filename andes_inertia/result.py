"""The answer to a study, with its tables, plots and files."""

from typing import TYPE_CHECKING

from .answers.result_exports import ResultExports
from .answers.result_plots import ResultPlots
from .report import terminal, text

if TYPE_CHECKING:
    from pandas import DataFrame
    from rich.console import RenderableType


class Result(ResultExports, ResultPlots):
    """The answer to a study.

    ``devices``, ``before``, ``after`` and ``validation`` are the answer. See ``docs/results.md``.
    """

    def summary(self, verbose: bool = False) -> "RenderableType":
        """The terminal's summary, for ``rich.print``.

        Args:
            verbose: Add every row, the defaults used and the minor findings, however many screens that takes.
        """
        return terminal.summary(self, verbose)

    def to_frame(self, table: str = "devices") -> "DataFrame":
        """One of the tables of ``to_frames``.

        Args:
            table: The table's name.
        """
        from .report import frames

        return frames.frame(self, table)

    def to_frames(self) -> dict[str, "DataFrame"]:
        """Every table by name: devices, figures, limits, disturbances, peaks, prices, modes and others."""
        from .report import frames

        return frames.all_frames(self)

    def sensitivities(self, within_percent: float = 0.1) -> "DataFrame":
        """The derivatives of the least damping, the steepest RoCoF and the largest overshoot by the gains.

        They are the linear model's, with the devices in place, and are worked out when asked for. There is a
        row for each mode or peak and each site: the study's candidates, and those of the devices.

        ``figure`` is ``damping_percent``, ``rocof_mhz_s`` or ``overshoot_mhz``, and ``value`` its size.
        ``scenario``, ``disturbance``, ``frequency``, ``time_s`` and ``mode_hz`` say which mode or peak it is;
        ``bus``, ``kind``, ``from_bus`` and ``technology`` which site. ``by_inertia_s`` and ``by_damping_pu``
        are the derivatives by M and K there, and ``by_units`` is that by the number of a technology's units.
        A unit of ANDES's models has only that one.

        Args:
            within_percent: How near to the worst a mode or a peak must come to be listed. At an optimum
                several tie, and the worst figure improves only as far as all of them do. 100 lists every
                peak, and every mode that was found.
        """
        from .answers.sensitivities import sensitivities

        return sensitivities(self, self._placed_system(), within_percent)

    def __str__(self) -> str:
        return text.plain(terminal.summary(self))

    def __repr__(self) -> str:
        return f"<Result: {self.status}, {len(self.devices)} devices>"

    def __eq__(self, other: object) -> bool:
        """Compare by the data, so that a result equals the one read back from its file, NaN and all."""
        return isinstance(other, Result) and self.to_json() == other.to_json()

    def _repr_html_(self) -> str:
        from .report import page

        return page.notebook(self)
