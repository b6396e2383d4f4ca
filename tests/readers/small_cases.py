"""Small cases of our own, written in each format, and ways to look at what they load as."""

import json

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
SECTIONS_36 = SECTIONS_34.replace("generator", "droop generator rating").replace(
    "substation", "type interface element substation"
)
SECTIONS_23 = "bus generator branch adjustment area dc switched table mtdc msl zone transfer"
SECTIONS_24 = SECTIONS_23.replace("bus", "bus load")
SECTIONS = {
    23: SECTIONS_23,
    24: SECTIONS_24,
    25: f"{SECTIONS_24} owner",
    26: f"{SECTIONS_24} owner facts",
    **dict.fromkeys((27, 28), SECTIONS_30.replace(" vsc", "")),
    29: SECTIONS_30,
    30: SECTIONS_30,
    31: SECTIONS_31,
    32: SECTIONS_31,
    33: SECTIONS_33,
    34: SECTIONS_34,
    35: SECTIONS_34,
    36: SECTIONS_36,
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


def generator(
    at, mw=0, mvar=0, vs=1.0, name="1", limit=9999, remote=0, mva=200, step_up="0, 0, 1", on=1, share=100
):
    machine = f"{mva}, 0, 0.25, {step_up}, {on}, {share}, 180, 0"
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


RAWX_TABLES = {
    "bus": ("ibus name baskv ide", [[1, "A", 230, 3], [2, "B", 230, 2], [3, "C", 230], [4, "D", 20, None]]),
    "load": ("ibus loadid stat pl ql ip dgenp dgenm", [[3, "1", 1, 100, 40, 50, 5, 1], [4, "1", 0, 9]]),
    "fixshunt": ("ibus bl stat", [[3, 15, 1], [2, 9, 0]]),
    "generator": (
        "ibus machid pg vs mbase zx pt pb wmod",
        [[1, "1", 0, 1.02, 200, 0.25, 180, 0, 0], [2, "G", 80, 1.03, 200, 0.25, 180, 0, 1]],
    ),
    "acline": ("ibus jbus rpu xpu bpu rate1 bj", [[1, 2, 0.01, 0.1, 0.02, 100, 0.03], [1, 3, 0.01, 0.1]]),
    "sysswd": ("ibus jbus xpu stat", [[2, 3, 0.2, 0]]),
    "transformer": (
        "ibus jbus kbus cz x1_2 sbase1_2 x2_3 x3_1 windv1 ang1"
        " wdg1rate1 wdg1rate11 tab1 windv2 windv3 wdg3rate2",
        [
            [2, 3, 0, 2, 0.2, 200, None, None, 1.05, 2, 70, 5, 7, 0.98],
            [1, 3, 4, 1, 0.2, 100, 0.3, 0.4, 1.01, 0, 0, 0, 0, 1, 1.03, 40],
        ],
    ),
    "impcor": ("itable tap refact imfact", [[7, 0.9, 0.8, 0], [7, 1.1, 1.2, 0]]),
    "twotermdc": ("name mdc rdc setvl vschd ipr ipi", [["LCC", 1, 5, 10, 400, 2, 3]]),
    "vscdc": (
        "name mdc ibus1 type1 mode1 dcset1 ibus2 type2 mode2 dcset2 acset2",
        [["VSC", 1, 1, 1, 2, 400, 4, 2, 1, 6, 1.01]],
    ),
    "ntermdc": ("name nconv mdc vconv", [["RING", 2, 1, 3]]),
    "ntermdcconv": ("name ib setvl", [["RING", 2, 5], ["RING", 3, 400]]),
    "facts": ("name ibus jbus mode pdes shmx", [["F", 1, 2, 1, 3, 0]]),
    "swshunt": ("ibus modsw stat binit", [[3, 0, 1, 12]]),
    "gne": ("name model nterm bus1 stat", [["G", "M", 1, 3, 1]]),
    "indmach": ("ibus imid stat mbase pset hconst", [[3, "M", 1, 10, 2, 0.7]]),
    "area": ("iarea arname", [[1, "ALL [1]"]]),
}


def rawx_text(**changes):
    """A rawx file with an element of every kind, and a row to a line."""
    tables = ['"caseid": {"fields": ["ic", "sbase", "rev", "basfrq"], "data": [0, 100.0, 35, 50.0]}']
    for name, (fields, rows) in (RAWX_TABLES | changes).items():
        data = ",\n".join(map(json.dumps, rows))
        tables.append(f'"{name}": {{"fields": {json.dumps(fields.split())}, "data": [\n{data}]}}')
    return '{"network": {\n' + ",\n".join(tables) + "}}"


def physics(case):
    """The tables, less what only names a device."""
    return {
        model: [{key: value for key, value in row.items() if key not in ("name", "idx")} for row in table]
        for model, table in case.tables.items()
    }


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


def versioned(version):
    """One network, with a value in every field that moves between versions."""
    rates, owners = "100, 110, 120" + ", 0" * (9 if version >= 34 else 0), "1, 1, 0, 1, 0, 1, 0, 1"
    name, node = "'A NAME', " if version >= 34 else "", "0, " if version >= 35 else ""
    end = f"{node}{owners}, 1, 1"
    sections = {
        "bus": [bus(1, 3), bus(2, 2), bus(3)],
        "shunt": ["3, '1', 1, 2, 15"],
        "load": [load(3, 150, 40)],
        "generator": [
            f"{at}, '1', 80, 0, 90, -70, 1.02, 0, {node}200, 0.003, 0.25, 0, 0, 1, 1, 100, 180, 20, {end}"
            for at in (1, 2)
        ],
        "branch": [
            f"{ends}, '1', 0.01, 0.1, 0.02, {name}{rates}, 0, 0.03, 0, 0, {on}"
            for ends, on in (("1, 2", 1), ("1, 3", 1), ("2, 3", 0))
        ],
        "transformer": [
            "2, 3, 0, '1', 1, 1, 1, 0, 0, 2, 'T', 1",
            "0, 0.1, 100",
            f"1.05, 0, 0, {rates}, 0, 0, {node}1.1, 0.9, 1.1, 0.9, 33, 7",
            "1, 0",
        ],
        "table": ["7, 0.9, 0.8, 0, 1.1, 1.2, 0, 0, 0, 0" if version >= 34 else "7, 0.9, 0.8, 1.1, 1.2, 0, 0"],
        "switched": [
            {
                27: "3, 1, 1.1, 0.9, 0, 12, 1, 12",
                29: "3, 1, 1.1, 0.9, 0, '  ', 12, 1, 12",
                30: "3, 1, 1.1, 0.9, 0, 100, '', 12, 1, 12",
                32: "3, 1, 0, 1, 1.1, 0.9, 0, 100, '', 12, 1, 12",
            }.get(
                {28: 27, 31: 30, 33: 32, 34: 32}.get(version, max(version, 27)),
                "3, '1', 1, 0, 1, 1.1, 0.9, 0, 0, 100, '', 12, 1, 1, 12",
            )
        ],
    }
    if version <= 26:
        lines = [line.replace("120,", "120, 0, 0,") for line in sections["branch"]]
        sections["branch"] = [*lines, "2, -3, 'T', 0, 0.1, 0, 100, 110, 120, 1.05, 0, 0, 0, 0, 0, 1"]
        sections["adjustment"] = ["2, 3, 'T', 0, 1.1, 0.9, 1.1, 0.9, 0.01, 7"]
        del sections["transformer"]
    if version <= 30:
        del sections["shunt"]
        sections["bus"] = [
            f"{at}, 'B', 230, {4 - at}, {gb}, 1, 1, 1, 0, 1"
            for at, gb in ((1, "0, 0"), (2, "0, 0"), (3, "2, 15"))
        ]
    if version == 23:
        del sections["load"]
        parts = ((1, "0, 0, 0, 0"), (2, "0, 0, 0, 0"), (3, "150, 40, 2, 15"))
        sections["bus"] = [f"{at}, {4 - at}, {part}, 1, 1, 0, 'B', 230, 1" for at, part in parts]
    return {"version": version, **sections}
