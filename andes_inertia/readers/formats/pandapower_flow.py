"""Running pandapower on a copy of a net, with the options that gave its saved results, and reading it.

``enforce_q_lims`` and ``distributed_slack`` are recognised; other options need ``set_user_pf_options``.
Controllers are not run. What is lost gets a finding. Costs, measurements, groups, voltage limits, limits for
dispatch, the state of charge, and zero-sequence and other short-circuit data are passed over.

- ``f_hz`` and ``sn_mva`` are the frequency and the system base.
- ``bus``: index, name, ``vn_kv``, ``in_service``, area, zone, coordinates. Buses without supply are lost. A
  closed bus switch is a tie, which a study can open.
- ``line``, ``trafo``, ``trafo3w``, ``impedance``, ``switch``, ``shunt``: all that ``runpp`` uses, and the
  ratings of lines and ``trafo``. An impedance that differs by direction is lost.
- ``load``, ``motor``, ``ward``, ``xward``, ``asymmetric_load``: a ``PQ``, with ``scaling`` and the shares of
  current and impedance.
- ``sgen``, ``storage``, ``asymmetric_sgen``: a ``FixedInjection``, with ``scaling`` and ``sn_mva``, and no
  dynamics.
- ``ext_grid``, ``gen``: ``Slack`` and ``PV``, with power, voltage, ``slack``, limits, ``sn_mva``, ``xdss_pu``
  and ``rdss_ohm``. A ``type`` such as ``WP`` or ``PV`` marks a converter. Machine ids count from 1 on each
  bus, external grids first.
- ``dcline``, ``svc``, ``ssc``, ``tcsc``, ``vsc``: the solved power or reactance, voltage control, and an
  ``svc``'s range. The DC network and a ``tcsc``'s control of its flow are lost.
"""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ...errors import InputError
from ...findings import Origin
from ..power_flow.balance import shortfall_text

Net = Any
"""A ``pandapowerNet``. Importing pandapower takes seconds, so only the functions that need it do."""

_SAME_PU = 1e-5
_SOLVER_OPTIONS = (
    {"enforce_q_lims": True},
    {"distributed_slack": True},
    {"enforce_q_lims": True, "distributed_slack": True},
)


@contextmanager
def running_pandapower(failure: str) -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:  # pandapower has no common base for its errors, and lets pandas's through.
        raise InputError(f"{failure}: {error or type(error).__name__}") from error
    finally:
        logger.setLevel(level)


def solved_copy(net: Net, origin: Origin) -> tuple[Net, str | None]:
    """A solved copy, and a remark. The options that gave the saved results are found by trial."""
    plain = _run(net, origin, {})
    if not net.get("converged") or _distance_pu(plain, net) < _SAME_PU:
        return plain, None
    for options in _SOLVER_OPTIONS:
        with suppress(InputError):
            if _distance_pu(solved := _run(net, origin, options), net) < _SAME_PU:
                return solved, f"the results saved in the net are those of runpp with {' and '.join(options)}"
    return (
        plain,
        "the results saved in the net are not those of runpp on it as it stands; it is solved afresh",
    )


def records(net: Net, table: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """A table's rows without their empty cells, each with its results (prefixed ``res_``)."""
    if table in net and len(net[table]):
        frame = net[table].join(net[f"res_{table}"].add_prefix("res_"))
        for (index, row), given in zip(frame.to_dict("index").items(), frame.notna().to_numpy(), strict=True):
            yield (
                int(index),
                {key: value for (key, value), has in zip(row.items(), given, strict=True) if has},
            )


def _run(net: Net, origin: Origin, options: dict[str, bool]) -> Net:
    import pandapower

    solved = copy.deepcopy(net)
    with running_pandapower(f"{origin}: pandapower's power flow fails on this net"):
        try:
            pandapower.runpp(solved, calculate_voltage_angles=True, max_iteration=50, numba=False, **options)
        except pandapower.LoadflowNotConverged as error:
            balance = shortfall_text(_total_mw(net, "gen") + _total_mw(net, "sgen"), _total_mw(net, "load"))
            raise InputError(f"it does not converge; {balance}") from error
    return solved


def _total_mw(net: Net, table: str) -> float:
    return float((net[table].p_mw * net[table].scaling * net[table].in_service).sum())


def _distance_pu(solved: Net, saved: Net) -> float:
    fresh, old = (
        net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree)) for net in (solved, saved)
    )
    return float(np.nan_to_num((fresh - old).abs().max()))
