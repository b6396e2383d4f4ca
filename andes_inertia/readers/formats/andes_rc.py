"""The user's ``andes.rc``. Its settings join the case, and so reach every worker, checkpoint and export.

It is the one in the working folder, or else in ``~/.andes``; ``load`` takes ``config_path=`` for another, and
``default_config=True`` for none. Nothing reads it after the case is read.

- A model's setting, such as ``[PQ] p2p``, applies unless the case's own ``_config`` has that key.
- ``[System] freq`` and ``mva`` apply where neither the case nor ``frequency_hz`` states one.
- The steps and method of ``[TDS]`` do not reach the validation. Its ``tol``, but at least 1e-6, says how
  nearly the start must be at rest.
- ``[Placement]`` serves the routine alone, and ``[Runtime]`` the user's own system.
"""

import configparser
import math
import os
from pathlib import Path
from typing import Any

from ...case import Case
from ...errors import InputError
from ...findings import Origin, listed
from ...plugin import users_config_path
from ...systems import andes_log, catalogue, config_of, new_system

_MOST_LISTED = 20


def add_user_settings(case: Case, given: str | os.PathLike[str] | None, has_frequency: bool) -> None:
    """Add the settings of ``andes.rc`` to the case.

    As in ANDES, the case's own settings prevail, and the file is looked for here, then in ``~/.andes``.
    """
    if (found := given or users_config_path()) is None:
        return
    path, taken = Path(found), []
    for (section, key), value in _changed_settings(path).items():
        is_stated = key in case.config.get(section, {}) or (has_frequency and key == "freq")
        if not is_stated:
            case.config.setdefault(section, {})[key] = value
            taken.append(f"{section}.{key} = {value}")
    if taken:
        message = f"these settings of {path.name} apply to the case: {listed(taken, _MOST_LISTED)}"
        case.note("info", message, Origin(str(path.resolve())))


def _changed_settings(path: Path) -> dict[tuple[str, str], Any]:
    """The file's settings that differ from ANDES's defaults.

    ``andes misc --save-config`` writes every default, so only what differs was meant.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such config file")
    try:
        with andes_log():
            users = config_of(new_system(config_path=str(path), default_config=False))
    except (configparser.Error, ValueError, TypeError) as error:
        raise InputError(f"{path.resolve()}: {' '.join(str(error).split())}") from error
    changed = {}
    for section, defaults in config_of(catalogue()).items():
        for key, default in defaults.items():
            if (value := users[section][key]) != default:
                _check(value, default, section, key, path)
                changed[section, key] = value
    return changed


def _check(value: Any, default: Any, section: str, key: str, path: Path) -> None:
    is_base = section == "System" and key in ("freq", "mva")
    is_number = isinstance(value, int | float) and math.isfinite(value) and (value > 0 or not is_base)
    if isinstance(default, int | float) and not is_number:
        wanted = "a positive number" if is_base else "a number"
        raise InputError(f"{path.resolve()}: {section}.{key} must be {wanted}, not {value!r}")
