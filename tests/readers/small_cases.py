"""Small cases of our own, written in each format, and ways to look at what they load as."""

import numpy as np
import scipy.linalg
from kvxopt import matrix

from andes_inertia import systems

SECTIONS_30 = (
    "bus load generator branch transformer area dc vsc switched table mtdc msl zone transfer owner facts"
)
SECTIONS_31 = SECTIONS_30.replace(" switched", "").replace("load", "load shunt") + " switched gne"
SECTIONS_33 = f"{SECTIONS_31} induction"
SECTIONS_34 = SECTIONS_33.replace("branch", "branch switch") + " substation"
SECTIONS = {
    30: SECTIONS_30,
    31: SECTIONS_31,
    32: SECTIONS_31,
    33: SECTIONS_33,
    34: SECTIONS_34,
    35: SECTIONS_34,
}


def raw_text(version=33, base=100.0, hz=50.0, **sections):
    """A raw file from lists of record lines, by section."""
    assert set(sections) <= set(SECTIONS[version].split())
    lines = [f"0, {base}, {version}, 0, 1, {hz} / written for a test", "first title", "second title"]
    if version >= 34:
        lines += ["GENERAL, THRSHZ=0.0001, PQBRAK=0.7", 'RATING, 1, "RATE1 ", "RATING SET 1"', "0 / END"]
    for name in SECTIONS[version].split():
        lines += [*sections.get(name, ()), f"0 / END OF {name.upper()} DATA"]
    return "\n".join([*lines, "Q", ""])


def bus(number, kind=1, voltage=1.0, kv=230.0):
    stored = f"{abs(voltage):.7f}, {np.angle(voltage, deg=True):.6f}"
    return f"{number}, 'BUS {number}', {kv}, {kind}, 1, 1, 1, {stored}"


def load(at, mw, mvar, rest="0, 0, 0, 0"):
    return f"{at}, '1', 1, 1, 1, {mw}, {mvar}, {rest}"


def generator(at, mw=0, mvar=0, vs=1.0, name="1", limit=9999, remote=0, mva=200, step_up="0, 0, 1", on=1):
    machine = f"{mva}, 0, 0.25, {step_up}, {on}, 100, 180, 0"
    return f"{at}, '{name}', {mw}, {mvar}, {limit}, {-limit}, {vs}, {remote}, {machine}"


def branch(first, second, r=0.01, x=0.1, b=0.0, ends="0, 0, 0, 0", on=1):
    return f"{first}, {second}, '1', {r}, {x}, {b}, 100, 110, 120, {ends}, {on}"


def triangle(**changes):
    """The sections of two generators and a load in a ring, with no stored solution."""
    return {
        "bus": [bus(1, 3), bus(2, 2), bus(3)],
        "load": [load(3, 150, 40)],
        "generator": [generator(1, vs=1.02), generator(2, 80, vs=1.03)],
        "branch": [branch(1, 2), branch(2, 3), branch(1, 3)],
    } | changes


TRIANGLE_DYR = """
1 'GENROU' 1 8 0.03 0.4 0.05 6 0 1.8 1.7 0.3 0.55 0.25 0.2 0 0 /
2 'GENROU' 1 8 0.03 0.4 0.05 4 0 1.8 1.7 0.3 0.55 0.25 0.2 0 0 /
"""

TRIANGLE_M = """function mpc = triangle
%% a comment; with [brackets
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0   0  0 0 1 1 0 230 1 1.1 0.9;
    2 2 0   0  0 0 1 1 0 230 1 1.1 0.9; % it's the second
    3 1 150 40 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [1, 0, 0, Inf, -Inf, 1.02, 200, 1, 180, 0; 2, 80, 0, 99, -99, ...
    1.03, 100, 1, 180, 0];
mpc.branch = [
    1 2 0.01 0.1 0 100 110 120 0 0 1 -360 360
    2 3 0.01 0.1 0 100 110 120 0 0 1 -360 360
    1 3 1e-2 0.1 0 100 110 120 0 0 1 -360 360
];
mpc.bus_name = {'North 100%'; 'South'; 'Town'};
"""


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def voltages(system):
    """The power flow's complex voltages, by bus."""
    systems.solve_power_flow(system)
    return dict(zip(system.Bus.idx.v, system.Bus.v.v * np.exp(1j * system.Bus.a.v), strict=True))


def outputs_mva(system):
    """Each generator's solved output, by bus and id."""
    systems.solve_power_flow(system)
    return {
        (at, name): complex(p, q) * system.config.mva
        for model in (system.Slack, system.PV)
        for at, name, p, q in zip(model.bus.v, model.subidx.v, model.p.v, model.q.v, strict=True)
    }


def messages(system, level=None):
    return "\n".join(each.message for each in systems.findings_of(system) if level in (None, each.level))


def pencil(system):
    systems.initialise(system)
    system.j_update(system.exist.pflow_tds)
    dae = system.dae
    blocks = [[np.array(matrix(block)) for block in row] for row in ((dae.fx, dae.fy), (dae.gx, dae.gy))]
    return np.block(blocks), np.diag(np.r_[dae.Tf, np.zeros(dae.m)])


def modes(system):
    """The pencil's finite eigenvalues, through those of (J - E)⁻¹E, which is far quicker than QZ."""
    jacobian, mass = pencil(system)
    states = np.flatnonzero(mass.diagonal())
    inverted = scipy.linalg.eigvals(np.linalg.solve(jacobian - mass, mass[:, states])[states])
    return 1 + 1 / inverted[np.abs(inverted) > 1e-5]
