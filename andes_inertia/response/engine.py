"""What the optimiser and the reports ask of a linear model, whatever its size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .grid_model import GridModel, Port
from .peaks import Peaks, Quantity, Timing
from .sites import Site


class Response(Protocol):
    """The closed loop at one set of gains. The outputs of ``power`` are the sites."""

    @property
    def eigenvalues(self) -> np.ndarray:
        """The closed loop's eigenvalues: at least every weakly damped or unstable one."""

    @property
    def order(self) -> int:
        """The number of states of the full closed loop."""

    def peaks(self, quantity: Quantity) -> Peaks: ...

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        """The quantity at these times, of shape (outputs, disturbances, times)."""


class SensitiveResponse(Response, Protocol):
    @property
    def working_order(self) -> int:
        """The number of states of the model behind this response."""

    def eigenvalue_gradients(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The gradients of those of ``self.eigenvalues`` that are nearest to the given ones."""

    def height_gradients(self, quantity: Quantity, peaks: Peaks) -> np.ndarray:
        """The gradients of the heights of the given peaks, each at its fixed time."""

    def curvature(self, lagrangian: "Lagrangian") -> np.ndarray:
        """The Lagrangian's Hessian, to a few per cent. Its peaks and modes are this response's own."""


@dataclass(frozen=True)
class Lagrangian:
    """A weighted sum of peak heights and of ``Re(weight · eigenvalue)``: what the optimiser trades."""

    peaks: list[tuple[Quantity, Peaks, np.ndarray]]
    eigenvalues: np.ndarray
    eigenvalue_weights: np.ndarray

    def gradient(self, response: SensitiveResponse) -> np.ndarray:
        total = (self.eigenvalue_weights @ response.eigenvalue_gradients(self.eigenvalues)).real
        for quantity, peaks, weights in self.peaks:
            total = total + weights @ response.height_gradients(quantity, peaks)
        return total.reshape(-1, 2)


Model = Callable[[np.ndarray], SensitiveResponse]
"""Gains of shape (sites, 2) → the response."""


class Engine(Protocol):
    grid_model: GridModel
    timing: Timing
    method: str

    def model(self, sites: Sequence[Site]) -> Model:
        """A model of the grid model with these sites, that is quick to evaluate many times."""

    def refined(self) -> "Engine":
        """An engine whose models are nearer to the full one; this one, if there is none."""

    def coarse(self) -> "Engine":
        """An engine whose models are quicker and rougher; this one, if there is none."""

    def disturbed_by(self, grid_model: GridModel) -> "Engine":
        """An engine for a grid model that differs from this one's in its disturbances alone."""

    def transfer(self, ports: Sequence[Port]) -> Callable[[complex], np.ndarray]:
        """s → the open grid's transfer matrix, from (disturbances, ports) to (frequencies, ports)."""

    def respond(self, sites: Sequence[Site], gains: np.ndarray) -> Response:
        """The response of the full model: the one to report."""

    def marginals(
        self, sites: Sequence[Site], gains: np.ndarray, lagrangian: Lagrangian, others: Sequence[Site]
    ) -> np.ndarray:
        """The Lagrangian's gradient, of shape (others, 2), for sites that have no device yet."""

    def peak_marginals(
        self,
        sites: Sequence[Site],
        gains: np.ndarray,
        quantity: Quantity,
        peaks: Peaks,
        others: Sequence[Site],
    ) -> np.ndarray:
        """Each peak's gradient, of shape (peaks, others, 2), for sites that have no device yet."""
