"""The full linear closed loop with named inputs, outputs and states, and its .npz and .mat files.

The dense form is ``x' = A x + B u``, ``y = C x + D u``. The sparse one is ``E x' = J x + B u``, ``y = C x``,
where E is diagonal, and zero for algebraic equations. Both files also hold ``form``, ``scenario``, and the
names ``inputs``, ``outputs`` and ``states``. The grid's states have ANDES's names, and are deviations from
the operating point; algebraic variables are only numbered.

A .mat file holds sparse matrices as such. An .npz file holds each as four arrays, so J is
``scipy.sparse.csc_array((file["J_data"], (file["J_row"], file["J_col"])), file["J_shape"])``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.io import savemat

from .. import atomic
from ..errors import InputError, NumericalError
from ..findings import listed
from ..names import Names
from ..response.grid_model import Bus, GridModel, Port
from ..response.large.wiring import SparseLoop
from ..response.sites import Site

Form = Literal["auto", "dense", "sparse"]

LARGEST_DENSE_ORDER = 1000

_PORT_INPUTS = {"P": "P into bus {}, MW", "Q": "Q into bus {}, Mvar"}
_PORT_OUTPUTS = {"P": "angle of bus {}, rad", "Q": "voltage of bus {}, pu"}


@dataclass(frozen=True, repr=False)
class LinearModel:
    """The linear closed loop, with named inputs, outputs and states.

    A unit step of an input is that disturbance. The outputs are frequencies in mHz, then powers in MW.

    The ports' inputs and outputs come last, bus by bus: P and Q, and angle and voltage.

    ``matrices`` holds A, B, C and D of ``x' = A x + B u``, ``y = C x + D u`` in the dense form, and E, J, B
    and C of ``E x' = J x + B u``, ``y = C x`` in the sparse one. J is not called A, lest E be overlooked.
    """

    form: Literal["dense", "sparse"]
    matrices: dict[str, Any]
    inputs: list[str]
    outputs: list[str]
    states: list[str]
    scenario: str

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(getattr(self, name))} {name}" for name in ("states", "inputs", "outputs"))
        return f"<LinearModel: {self.form}, {sizes}>"


def closed_loop(
    grid_model: GridModel,
    sites: Sequence[Site],
    gains: np.ndarray,
    labels: Sequence[str],
    scenario: str,
    form: Form,
    buses: Iterable[Bus] = (),
) -> LinearModel:
    """The grid model with its devices, as a ``LinearModel``.

    ``labels`` name the sites. The ``buses`` get ports.
    """
    if form not in ("auto", "dense", "sparse"):
        raise InputError(f"form must be 'auto', 'dense' or 'sparse', not {form!r}")
    sites = [site.with_every_state() for site in sites]
    loop = SparseLoop.of(grid_model, sites, gains).system
    inputs = list(grid_model.disturbances)
    outputs = [f"frequency of {name}, mHz" for name in grid_model.outputs]
    outputs += [f"power of device {label}, MW" for label in labels]
    if ports := _ports(grid_model, buses):  # The loop's first unknowns are the grid model's.
        loop = replace(grid_model, dynamics=loop).with_ports(ports)
        per_mw = np.r_[np.ones(len(inputs)), np.full(len(ports), 1 / grid_model.base_mva)]
        loop = replace(loop, B=sparse.csc_array(loop.B @ sparse.diags_array(per_mw)))
        inputs += [_PORT_INPUTS[power].format(bus) for bus, power in ports]
        outputs += [_PORT_OUTPUTS[power].format(bus) for bus, power in ports]
    states = _unknowns(grid_model, sites, labels, loop.E)

    if form == "dense" or (form == "auto" and loop.order <= LARGEST_DENSE_ORDER):
        try:
            system, kept = loop.reduced()
        except NumericalError:
            if form == "dense":  # Otherwise the sparse form, which always exists, will do.
                raise
        else:
            matrices = {name: getattr(system, name) for name in "ABCD"}
            return LinearModel("dense", matrices, inputs, outputs, [states[k] for k in kept], scenario)
    matrices = {"E": sparse.diags_array(loop.E), "J": loop.J, "B": loop.B, "C": loop.C}
    matrices = {name: sparse.csc_array(matrix) for name, matrix in matrices.items()}
    return LinearModel("sparse", matrices, inputs, outputs, states, scenario)


def _ports(grid_model: GridModel, buses: Iterable[Bus]) -> list[Port]:
    if isinstance(buses, str | bytes) or not isinstance(buses, Iterable):
        raise InputError(f"ports must be a list of buses, not {buses!r}")
    known = Names(dict.fromkeys(port.bus for port in grid_model.ports))
    ports: list[Port] = []
    for given in buses:
        if (place := known.place(given, "ports")) is None:
            raise InputError(f"ports: the grid has no connected bus {given!r}; it has {listed(known)}")
        if known[place] in grid_model.dead_buses:
            raise InputError(f"ports: bus {given} has no supply after the {grid_model.disturbances[0]}")
        if Port(known[place], "P") in ports:
            raise InputError(f"ports: bus {given} is listed twice")
        ports += [Port(known[place], "P"), Port(known[place], "Q")]
    return ports


def _unknowns(
    grid_model: GridModel, sites: Sequence[Site], labels: Sequence[str], E: np.ndarray
) -> list[str]:
    """The names of the loop's states: the grid model's, then the devices' sensors', then their actuators'."""
    own = len(grid_model.dynamics.E)
    added = [
        f"{part} state {number + 1} of device {label}"
        for part in ("sensor", "actuator")
        for site, label in zip(sites, labels, strict=True)
        for number in range(getattr(site.hardware(grid_model), part).order)
    ]
    names = grid_model.state_names | dict(zip((own + np.flatnonzero(E[own:])).tolist(), added, strict=True))
    return [names.get(place, f"algebraic {place + 1}") for place in range(len(E))]


def write(model: LinearModel, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise InputError(f"{path.name}: a linear model is written as .npz or .mat")
    # Objects become MATLAB's cell arrays, but would make NumPy's file need pickle.
    kind = object if suffix == ".mat" else str
    content: dict[str, Any] = {"form": model.form, "scenario": model.scenario}
    content |= {name: np.array(getattr(model, name), dtype=kind) for name in ("inputs", "outputs", "states")}
    for name, matrix in model.matrices.items():
        if suffix == ".npz" and sparse.issparse(matrix):
            entries = matrix.tocoo()
            content |= {f"{name}_{part}": getattr(entries, part) for part in ("data", "row", "col", "shape")}
        else:
            content[name] = matrix
    with atomic.replacing(path) as scratch, scratch.open("wb") as file:
        if suffix == ".mat":
            savemat(file, content, do_compression=True, oned_as="column")
        else:
            np.savez_compressed(file, **content)
