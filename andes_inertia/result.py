"""The answer to a study, with its tables, plots and files."""

from typing import TYPE_CHECKING

from .answers.result_exports import ResultExports
from .answers.result_plots import ResultPlots
from .report import text

if TYPE_CHECKING:
    from pandas import DataFrame
    from rich.console import RenderableType


class Result(ResultExports, ResultPlots):
    """``devices``, ``before``, ``after`` and ``validation`` are the answer. See ``docs/results.md``."""

    def summary(self, verbose: bool = False) -> "RenderableType":
        """The terminal's summary, for ``rich.print``.

        Args:
            verbose: Add every row, the defaults used and the minor findings, however many screens that takes.
        """
        return text.summary(self, verbose)

    def to_frame(self, table: str = "devices") -> "DataFrame":
        """One of the tables of ``to_frames``.

        Args:
            table: The table's name.
        """
        from .report import frames

        return frames.frame(self, table)

    def to_frames(self) -> dict[str, "DataFrame"]:
        """Every table by name: devices, figures, limits, disturbances, prices, modes and others."""
        from .report import frames

        return frames.all_frames(self)

    def __str__(self) -> str:
        return text.plain(text.summary(self))

    def __repr__(self) -> str:
        return f"<Result: {self.status}, {len(self.devices)} devices>"

    def __eq__(self, other: object) -> bool:
        """By the data, so that a result equals the one read back from its file, NaN and all."""
        return isinstance(other, Result) and self.to_json() == other.to_json()

    def _repr_html_(self) -> str:
        from .report import page

        return page.notebook(self)
