"""The full linear closed loop with named inputs, outputs and states, and its .npz and .mat files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.io import savemat

from .. import atomic
from ..errors import InputError, NumericalError
from ..response.descriptor import Descriptor
from ..response.loop import DeviceBank
from ..response.plant import Plant
from ..response.sites import Site

Form = Literal["auto", "dense", "sparse"]

LARGEST_DENSE_ORDER = 1000


@dataclass(frozen=True, repr=False)
class LinearModel:
    """A unit step of an input is that disturbance. The outputs are frequencies in mHz, then powers in MW.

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
    plant: Plant, sites: Sequence[Site], gains: np.ndarray, labels: Sequence[str], scenario: str, form: Form
) -> LinearModel:
    """``labels`` name the sites."""
    if form not in ("auto", "dense", "sparse"):
        raise InputError(f"form must be 'auto', 'dense' or 'sparse', not {form!r}")
    loop = _joined(plant, DeviceBank.of(sites, plant), gains)
    inputs = list(plant.disturbances)
    outputs = [f"frequency of {name}, mHz" for name in plant.outputs]
    outputs += [f"power of device {label}, MW" for label in labels]
    names = [plant.state_names.get(place) for place in range(len(plant.dynamics.E))]
    for part in ("sensor", "actuator"):
        for site, label in zip(sites, labels, strict=True):
            order = getattr(site.hardware(plant), part).order
            names += [f"{part} state {number + 1} of device {label}" for number in range(order)]
    names += [None] * (len(loop.E) - len(names))
    states = [name or f"algebraic {place + 1}" for place, name in enumerate(names)]

    if form == "dense" or (form == "auto" and loop.order <= LARGEST_DENSE_ORDER):
        with suppress(*[NumericalError] * (form == "auto")):
            system, kept = loop.reduced()
            matrices = {name: getattr(system, name) for name in "ABCD"}
            return LinearModel("dense", matrices, inputs, outputs, [states[k] for k in kept], scenario)
    matrices = {"E": sparse.diags_array(loop.E), "J": loop.J, "B": loop.B, "C": loop.C}
    matrices = {name: sparse.csc_array(matrix) for name, matrix in matrices.items()}
    return LinearModel("sparse", matrices, inputs, outputs, states, scenario)


def _joined(plant: Plant, bank: DeviceBank, gains: np.ndarray) -> Descriptor:
    """The unknowns are the plant's, the sensors' states, the actuators', the commands and the powers."""
    grid, sensors, actuators = plant.with_ports(bank.ports), bank.sensors, bank.actuators
    inputs, outputs, ports = len(plant.disturbances), len(plant.outputs), len(bank.ports)
    inject, measure, F = grid.B[:, inputs:], grid.C[outputs:], bank.feedback(gains)
    block = sparse.csr_array
    J = sparse.block_array(
        [
            [grid.J, None, inject @ block(actuators.C[:ports]), inject @ block(actuators.D[:ports]), None],
            [block(sensors.B) @ measure, block(sensors.A), None, None, None],
            [None, None, block(actuators.A), block(actuators.B), None],
            [block(F @ sensors.D) @ measure, block(F @ sensors.C), None, block(np.eye(len(F))), None],
            [
                None,
                None,
                block(actuators.C[ports:]),
                block(actuators.D[ports:]),
                block(-np.eye(bank.site_count)),
            ],
        ],
        format="csc",
    )
    E = np.r_[grid.E, np.ones(sensors.order + actuators.order), np.zeros(len(F) + bank.site_count)]
    added = len(E) - len(grid.E)
    B = sparse.vstack([grid.B[:, :inputs], block((added, inputs))], format="csc")
    powers = block(np.eye(added)[added - bank.site_count :])
    return Descriptor(E, J, B, sparse.csr_array(sparse.block_diag([grid.C[:outputs], powers])))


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
