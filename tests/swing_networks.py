"""Random linear grid models: rotors behind reactances on a meshed network, written down without ANDES."""

import numpy as np
from scipy import linalg, sparse

from andes_inertia.response.descriptor import Descriptor
from andes_inertia.response.grid_model import GridModel, Port

FREQUENCY_HZ = 50.0


def swing_grid_model(seed, machines=3, buses=5, regulated=True):
    """States: each rotor's angle, speed and turbine power. Then the bus angles, and the bus voltages."""
    random = np.random.default_rng(seed)
    n, synchronous = 3 * machines, 2 * np.pi * FREQUENCY_HZ
    J, E = np.zeros((n + 2 * buses, n + 2 * buses)), np.zeros(n + 2 * buses)

    def join(i, j, susceptance):
        J[np.ix_([i, j], [i, j])] += susceptance * np.array([[1, -1], [-1, 1]])

    for bus in range(buses):
        susceptance = random.uniform(5, 20)
        for offset in (n, n + buses):
            join(offset + bus, offset + (bus + 1) % buses, susceptance)
        J[n + buses + bus, n + buses + bus] += 5.0
        if regulated:
            J[n + bus, n + buses + bus] = random.uniform(0, 2)
            J[n + buses + bus, [n + bus, n + (bus + 1) % buses]] = [0.5, -0.5]
    for machine in range(machines):
        angle, speed, turbine, bus = 3 * machine, 3 * machine + 1, 3 * machine + 2, n + machine
        stiffness, inertia = random.uniform(10, 30), random.uniform(30, 100)
        E[[angle, speed, turbine]] = 1.0, inertia, random.uniform(2, 6)
        J[angle, speed] = synchronous
        J[speed, [angle, bus, speed, turbine]] = -stiffness, stiffness, -inertia * 1.5 * regulated, 1.0
        J[turbine, [turbine, speed]] = -1.0, -2 * inertia * regulated
        J[bus, [bus, angle]] += [stiffness, -stiffness]

    B = np.zeros((len(E), 2))
    B[[n, n + buses - 1], [0, 1]] = 1.0, -0.7
    C = np.zeros((machines, len(E)))
    C[np.arange(machines), 3 * np.arange(machines) + 1] = 1000 * FREQUENCY_HZ
    ports = {Port(bus, "P"): n + bus for bus in range(buses)}
    ports |= {Port(bus, "Q"): n + buses + bus for bus in range(buses)}
    names = tuple(f"machine {machine}" for machine in range(machines))
    return GridModel(
        Descriptor(E, sparse.csc_array(J), sparse.csc_array(B), sparse.csr_array(C)),
        ports,
        dict.fromkeys(range(buses), 1.02),
        FREQUENCY_HZ,
        100.0,
        names,
        ("first step", "second step"),
        {3 * machine + 1: name for machine, name in enumerate(names)},
        {place: f"state {place}" for place in range(n)},
    )


def step_response(system, times, derivative=0):
    """By the matrix exponential, of shape (outputs, inputs, times)."""
    n, inputs = system.B.shape
    Z = np.block([[system.A, system.B], [np.zeros((inputs, n + inputs))]])
    out = np.hstack([system.C, system.D]) @ np.linalg.matrix_power(Z, derivative)
    return np.stack([out @ linalg.expm(Z * time)[:, n:] for time in times], axis=2)


def distance_to_nearest(eigenvalues, others):
    """The largest relative distance from one of the eigenvalues to the nearest of the others."""
    return (np.abs(eigenvalues[:, None] - others).min(axis=1) / (1 + np.abs(eigenvalues))).max()
