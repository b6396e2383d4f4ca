"""Some devices of an initialised ANDES model, as a copy whose equations can be evaluated at any point."""

import copy
from collections.abc import Collection
from typing import Any

import numpy as np
from andes.core import AntiWindup
from scipy import sparse

from ..systems import System


class DetachedModel:
    """The devices at ``positions``. Points and rows are laid out as ``dae.xy``. The system is not touched."""

    def __init__(self, system: System, model: Any, positions: np.ndarray) -> None:
        constants = (each for each in model.services.values() if each.name not in model.services_var)
        shared = (system, *system.groups.values(), *system.models.values())
        shared += (model.calls, model.config, model.syms, model.docum, *model.params.values(), *constants)
        self.model = copy.deepcopy(model, {id(item): item for item in shared if item is not model})
        self.positions = positions
        self._size = system.dae.n + system.dae.m
        self._variables = self.model.cache.all_vars
        self._addresses = {
            name: np.asarray(variable.a, dtype=int) + (system.dae.n if variable.v_code == "y" else 0)
            for name, variable in self._variables.items()
        }
        names, states = list(self._variables), len(self.model.cache.states_and_ext)
        calls = self.model.calls
        self._entries = [
            (names[row + (states if block[0] == "g" else 0)], names[column], values)
            for block in calls.j
            for row, column, values in zip(
                calls.ijac[block], calls.jjac[block], self.model.triplets.vjac[block], strict=True
            )
        ]
        self._places = {name: addresses[positions] for name, addresses in self._addresses.items()}
        self.rows = np.concatenate([self.places(row) for row, _, _ in self._entries])
        self.columns = np.concatenate([self.places(column) for _, column, _ in self._entries])
        self._adding = [name for name, variable in self._variables.items() if variable.e_str is not None]
        self.term_places = np.concatenate([self.places(name) for name in self._adding])

    def has(self, name: str) -> bool:
        return name in self._variables

    def places(self, name: str) -> np.ndarray:
        return self._places[name]

    def own_places(self) -> np.ndarray:
        """The places of the variables that it takes from no other model, as (variables, devices)."""
        return np.array([self.places(name) for name in self.model.cache.vars_int])

    def flag(self, name: str) -> np.ndarray:
        return self.model.get_inputs()[name][self.positions]

    def set_flag(self, name: str, values: np.ndarray | float) -> None:
        self.model.get_inputs()[name][self.positions] = values

    def move_to(self, point: np.ndarray, time_s: float) -> None:
        """Set the switches and evaluate the equations, in the order of ANDES's simulation."""
        for name, variable in self._variables.items():
            variable.v[:], variable.e[:] = point[self._addresses[name]], 0.0
        self.model.s_update_var()
        self.model.l_update_var(np.array(time_s))
        self.model.f_update()
        self.model.l_check_eq()
        self.model.g_update()

    def term(self, name: str) -> np.ndarray:
        """What each device adds to the equation of that variable."""
        return self._variables[name].e[self.positions]

    def terms(self) -> np.ndarray:
        """All that the devices add, to the equations at ``term_places``."""
        return np.concatenate([self.term(name) for name in self._adding])

    def stopped(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The places and values of the states that a non-windup limit holds."""
        limiters = (item for item in self.model.discrete.values() if isinstance(item, AntiWindup))
        return [(places, values) for limiter in limiters for places, values, _ in limiter.x_set]

    def jacobian(
        self, gains: np.ndarray | float = 1.0, rows: Collection[str] = (), columns: Collection[str] = ()
    ) -> sparse.coo_array:
        """The Jacobian at the present flags, with each device's gain on the named rows and columns."""
        values = self.entries(gains, rows, columns)
        return sparse.coo_array((values, (self.rows, self.columns)), (self._size,) * 2)

    def entries(
        self, gains: np.ndarray | float = 1.0, rows: Collection[str] = (), columns: Collection[str] = ()
    ) -> np.ndarray:
        """The values of ``jacobian``, at ``self.rows`` and ``self.columns``."""
        self.model.j_update()
        values = np.array([entry for _, _, entry in self._entries])[:, self.positions]
        if rows or columns:
            values[[row in rows or column in columns for row, column, _ in self._entries]] *= gains
        return values.ravel()

    def slopes(self, name: str) -> sparse.csr_array:
        """The Jacobian of ``term``, with a row for each device."""
        count, is_own = len(self.positions), [row == name for row, _, _ in self._entries]
        values, columns = (each.reshape(-1, count)[is_own].ravel() for each in (self.entries(), self.columns))
        return sparse.csr_array((values, (np.arange(len(values)) % count, columns)), (count, self._size))
