"""The limits on a network's size. Each is checked before the work that it bounds."""

from ...errors import InputError

MAX_BUSES = 200_000
"""The largest planning models in use have about 100,000."""

MAX_ELEMENTS = 500_000
"""Of any one kind, such as branches or loads. Those models have about 130,000 branches."""

MAX_LINES = 2_000_000
"""In a raw or MATPOWER file."""

MAX_LINE_LENGTH = 5_000
"""Of a raw file's line, or a row of a MATPOWER matrix. The longest real ones have about 500 characters."""

MAX_JSON_VALUES = 20_000_000
"""A rawx file of 100,000 buses has about 12 million."""


def check_limit(count: int, limit: int, things: str, where: object) -> None:
    if count > limit:
        raise InputError(f"{where}: more than the limit of {limit:,} {things}")


def check_count(count: int, kind: str, where: object) -> None:
    """Refuse a table that has too many rows. ``kind`` is the format's own name for a table."""
    if kind.lower() == "bus":
        check_limit(count, MAX_BUSES, "buses", where)
    check_limit(count, MAX_ELEMENTS, f"{kind} records", where)
