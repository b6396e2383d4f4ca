"""What is wrong or odd in the figures of a schedule's tables."""

from collections.abc import Sequence

import numpy as np

from ..case import Row
from ..errors import InputError
from ..files.bulk_tables import TableSource
from ..findings import Finding, listed
from .table_layout import HourTable

LARGEST_IMBALANCE = 0.1
"""Between generation and load, as a share of the load."""
SOLVER_NOISE = 1e-6
_TOLD_SINGLY = 5
_FURTHEST_SCALE = 8.0  # Beyond any ratio of peak to least load.


def check_switches(table: HourTable) -> None:
    """Every value of a table of commitment is 0 or 1."""
    is_wrong = np.minimum(np.abs(table.values), np.abs(table.values - 1)) > SOLVER_NOISE
    if is_wrong.any():
        row, column = divmod(int(is_wrong.argmax()), is_wrong.shape[1])
        raise InputError(f"{table.at_cell(row, column)} must be 0 or 1, not {table.values[row, column]:g}")


def check_balance(
    generation_mw: np.ndarray,
    load_mw: np.ndarray,
    names: Sequence[str],
    sources: str,
    base_mva: float,
    advice: str,
) -> None:
    """Refuse totals that differ by over a tenth in most hours, which is a mistake in the tables."""
    is_off = np.abs(generation_mw - load_mw) > LARGEST_IMBALANCE * np.abs(load_mw)
    if is_off.mean() <= 0.5:
        return
    advice = _on_units(generation_mw, load_mw, base_mva) or advice
    first = int(is_off.argmax())
    raise InputError(
        f"{sources}: generation and load differ by over a tenth in {hours_text(is_off.sum())} of "
        f"{len(names):,}, as in {names[first]} with {generation_mw[first]:,.1f} MW against "
        f"{load_mw[first]:,.1f} MW; {advice}"
    )


def check_scale(generation_mw: np.ndarray, in_case_mw: float, source: str, base_mva: float) -> None:
    """Refuse generation that the case's loads are to follow, if it is of another order than the case's."""
    usual_mw = float(np.median(generation_mw))
    if not 0 < in_case_mw / _FURTHEST_SCALE < usual_mw < in_case_mw * _FURTHEST_SCALE:
        advice = _on_units(np.array(usual_mw), np.array(in_case_mw), base_mva) or "is the table in MW?"
        raise InputError(
            f"{source}: a usual hour generates {usual_mw:,.1f} MW, and the case {in_case_mw:,.1f} MW. "
            f"Without hours.load the loads follow the generation, but not so far; {advice}"
        )


def _on_units(generation_mw: np.ndarray, load_mw: np.ndarray, base_mva: float) -> str | None:
    """A question about the units of measure, if the totals differ by a factor that suggests one."""
    ratio = np.abs(generation_mw).sum() / max(np.abs(load_mw).sum(), SOLVER_NOISE)
    more, less = ("generation", "load") if ratio > 1 else ("load", "generation")
    hints = {1000.0: f"is {more} in kW, or {less} in GW?", base_mva: f"is {less} in per unit?"}
    for factor, hint in hints.items():
        if factor > 2 and 0.5 < max(ratio, 1 / max(ratio, 1e-12)) / factor < 2:
            return f"{hint} Both must be in MW"
    return None


def beyond_limits(
    row: Row, base_mva: float, output_mw: np.ndarray, is_on: np.ndarray, names: Sequence[str]
) -> str | None:
    """How a running unit's output passes its limits by more than rounding, if it does."""
    rating_mw = row.get("rating") or np.inf
    low, high = (
        row[key] * base_mva if key in row else sign * rating_mw for key, sign in (("pmin", -1), ("pmax", 1))
    )
    excess = np.where(is_on, np.maximum(output_mw - high, low - output_mw), 0.0)
    rounding_mw = np.clip(0.01 * abs(high), 0.05, 0.5) + SOLVER_NOISE
    if not (count := int((excess > rounding_mw).sum())):
        return None
    worst = int(excess.argmax())
    limit = f"Pmax of {high:,.1f}" if output_mw[worst] > high else f"Pmin of {low:,.1f}"
    return (
        f"is beyond its limits in {hours_text(count)}, at worst in {names[worst]} with "
        f"{output_mw[worst]:,.1f} MW against a {limit} MW"
    )


def unit_warnings(source: TableSource, problems: dict[str, str], in_common: str) -> list[Finding]:
    """A warning for each of the first units, and one for all others."""
    units = list(problems)
    singly = units if len(units) <= _TOLD_SINGLY + 1 else units[:_TOLD_SINGLY]
    messages = [f"{unit!r} {problems[unit]}" for unit in singly]
    if others := units[len(singly) :]:
        messages.append(f"{len(others):,} more units {in_common}: {listed(map(repr, others), 20)}")
    return [source.finding("warning", message) for message in messages]


def hours_text(count: int) -> str:
    return f"{count:,} hour{'s' * int(count != 1)}"
