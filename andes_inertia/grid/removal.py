"""An outage in the linear model: what the lost devices add is taken away, and their unknowns stay 0."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..response.descriptor import Descriptor
from ..response.grid_model import GridModel
from ..systems import System
from .outage import Outage

_CANCELLED = 1e-12


@dataclass(frozen=True)
class Removal:
    """An outage as a change to the linear model.

    ``direct`` is what the devices add to the Jacobian, and ``lost`` what the buses then lack.
    """

    held: np.ndarray
    direct: sparse.coo_array
    lost: sparse.coo_array

    @classmethod
    def of(cls, outage: Outage, system: System) -> "Removal":
        dae, size = system.dae, system.dae.n + system.dae.m
        firsts = {"f": 0, "x": 0, "g": dae.n, "y": dae.n}
        entries = [
            (firsts[block[0]] + rows[place], firsts[block[1]] + columns[place], values[place])
            for name, place in outage.devices
            for block in ("fx", "fy", "gx", "gy")
            for rows, columns, values in system.models[name].triplets.zip_ijv(block)
        ]
        rows, columns, values = np.reshape(entries, (-1, 3)).T
        direct = sparse.coo_array((values, (rows.astype(int), columns.astype(int))), (size, size))
        lacking = np.flatnonzero(outage.lacks_pu)
        balances = dae.n + np.r_[system.Bus.a.a, system.Bus.v.a][lacking]
        lost = sparse.coo_array((outage.lacks_pu.ravel()[lacking], (balances, 0 * lacking)), (size, 1))
        return cls(outage.held, direct, lost)

    def free(self) -> np.ndarray:
        """1 for each unknown that is left, and 0 for the others."""
        free = np.ones(self.lost.shape[0])
        free[self.held] = 0.0
        return free

    def jacobian(self, intact: sparse.csc_array) -> sparse.csc_array:
        if not self.direct.nnz and not len(self.held):
            return intact
        free, direct = self.free(), sparse.csc_array(self.direct)
        left = intact - direct
        # Rounding must leave no tie between islands.
        left = left - left * (abs(left) < _CANCELLED * abs(direct))
        kept = sparse.diags_array(free)
        J = sparse.csc_array(kept @ left @ kept - sparse.diags_array(1 - free))
        J.eliminate_zeros()
        return J

    def applied(self, intact: GridModel, name: str) -> GridModel:
        """A trip's grid model, with the deadbands and limits as the intact grid model has them."""
        own, free = intact.dynamics, self.free()
        # A centre of inertia is weighted anew, and a lost machine's own frequency is watched no more.
        weights, left = own.C.sum(axis=1), own.C @ free
        watched = np.flatnonzero(left)
        C = sparse.diags_array(weights[watched] / left[watched]) @ (own.C @ sparse.diags_array(free))[watched]
        return replace(
            intact,
            dynamics=Descriptor(
                own.E * free, self.jacobian(own.J), sparse.csc_array(self.lost), sparse.csr_array(C)
            ),
            outputs=tuple(intact.outputs[place] for place in watched),
            output_areas=tuple(intact.output_areas[place] for place in watched if intact.output_areas),
            no_steady_state=tuple(
                intact.no_steady_state[place] for place in watched if intact.no_steady_state
            ),
            disturbances=(name,),
        )
