"""A test bench: each plant on a bus of its own, joined by a line to an infinite bus."""

import numpy as np
import scipy.sparse

from andes_inertia import systems
from andes_inertia.case import Case
from andes_inertia.findings import Origin
from andes_inertia.readers.dynamics import DynamicRecord, add_dynamics, parameter_names, settle_start
from andes_inertia.readers.dynamics.table import MODELS

RATING_MVA = 250.0
FREQUENCY_HZ = 50.0
GRID_BUS = 1000

_DC = ".02 40 .05 .8 .3 9 -9 .9 .6 .06 1.1 0 1.5 .08 3.1 .4"
_IEEEG1 = "0 0 18 .2 .1 .15 .2 -.3 1.1 0 .3 .25 0 6 .3 0 .5 .2 0 .4 .25 0"
_DUAL = "1 0 3 0 8 -.4 .03 .06 7 9 .3 .05 .2 .04 .15 .02 .1 -.1 0 0"
_Q_CONTROL = ".5 -.5 1.15 .85 .3 .8 .6 9"

# Values all differ and none is 0, so that a swapped column or a missing block shows.
SAMPLES = {
    "GENCLS": "4 1",
    "GENROU": "7 .04 .6 .06 4 .5 1.9 1.8 .3 .5 .22 .15 .08 .35",
    "GENROE": "7 .04 .6 .06 4 .5 1.9 1.8 .3 .5 .22 .15 .08 .35",
    "GENSAL": "6 .05 .09 3.5 .5 1.1 .7 .32 .22 .14 .1 .4",
    "GENSAE": "6 .05 .09 3.5 .5 1.1 .7 .32 .22 .14 .1 .4",
    "GENTPJ1": "7 .04 .6 .06 4 .5 1.9 1.8 .3 .5 .22 .25 .15 .08 .35 .07",
    "REGFMA1": "1 1 .03 .02 .015 1.6 1.3 .7 .95 -.9 .6 -.55 .02 .05 .01 .1 .12 9 .2 5",
    "CSVGN1": "20 .1 .4 .3 2 .02 5 .95 .01 120",
    "SEXS": ".2 8 90 .06 -4 6",
    "SCRX": ".2 8 90 .06 -4 6 0 10",
    "ESST1A": "1 1 .02 .3 -.3 1.2 9 .1 .05 180 .03 7 -6 6.5 -5.5 .06 .01 .9 4 5",
    "EXST1": ".02 .3 -.3 1.2 9 150 .03 7 -6 .06 .01 .9",
    "ESST3A": ".02 .3 -.3 7 1.1 6 120 .01 10 -10 .9 5.5 .6 9 .15 .08 6 15 .4 1.2 0",
    "ESST4B": ".02 9 7 3 -2 .015 .8 1.5 1.2 -.9 .2 6 .4 9 .1 .07 10",
    "ST5B": ".02 .8 6 .08 .03 180 7 -6 .015 .06 2 10 .1 .05 .3 2.5 .09 .07",
    "URST5T": ".02 .8 6 .08 .03 180 7 -6 .015 .06",
    "EXPIC1": ".02 3 1.2 1.5 -1 .02 .3 .4 1.4 -.9 .02 1.1 .2 9 -1 .9 .3 1.5 .05 3 .3 6 .5 .08",
    "ESAC1A": ".02 .9 .4 300 .03 14 -13 .8 .035 1.1 .15 .4 .95 2 .04 4 .2 9 -8",
    "EXAC1": ".02 .9 .4 300 .03 9 -8 .8 .035 1.1 .15 .4 .95 2 .04 4 .2",
    "EXAC2": ".02 .9 .4 300 .03 14 -13 5 40 -35 .8 4 .7 .035 1.1 .15 .4 .95 12 2 .04 4 .2",
    "ESAC2A": ".02 .9 .4 300 .03 14 -13 5 40 -35 .8 12 .7 .035 1.1 .15 .4 .95 2 .04 4 .2",
    "EXAC4": ".02 .3 -.3 1.2 9 150 .03 7 -6 .06",
    "ESAC6A": ".02 400 12 3 .2 .5 30 -28 20 -18 1.1 2 .6 40 .08 .03 .15 .4 .95 2 .04 4 .2",
    "AC7B": ".02 14 9 2 .05 12 -11 6 3 20 -18 1.3 10 .2 .6 .03 1.4 .15 .4 .95 1.1 13 .1 2 .04 4 .25",
    "AC8B": ".02 60 8 9 .1 25 -20 1.2 .03 22 -1 .15 .4 .95 1.1 12 .1 2 .04 4 .2",
    "IEEET1": ".02 40 .05 9 -9 .9 .6 .06 1.1 0 1.5 .08 3.1 .4",
    "IEEET2": ".02 40 .05 9 -9 .9 .6 .06 1.1 .5 1.5 .08 3.1 .4",
    "IEEET3": ".02 60 .1 2 -2 .5 .04 .7 1.2 1.9 6 .9",
    "ESAC5A": ".02 40 .05 9 -9 .9 .6 .06 1.1 .5 .1 1.5 .08 3.1 .4",
    **dict.fromkeys(("IEEEX1", "EXDC1", "EXDC2", "ESDC1A", "ESDC2A"), _DC),
    "DC4B": "1 1 .02 30 12 8 .03 11 -9 1.5 .05 .9 .6 .01 1.1 .1 1.5 .08 3.1 .4",
    "TGOV1": ".05 .4 1.1 .1 2 7 .3",
    "IEESGO": ".1 .05 .2 .3 7 .4 18 .7 .45 1.1 .1",
    "IEEEG1": _IEEEG1,
    "WSIEG1": _IEEEG1 + " 0 0 0 .2 .3 .5 .55 .9 .95 0 0 0 0 0",
    "HYGOV": ".05 .4 6 .06 .5 .2 1 .02 1.3 1.15 .4 .08",
    "HYGOVD": ".05 .4 6 .06 .5 .2 1 .02 1.3 1.15 .4 .08 0 0 230",
    "PIDGOV": "0 .05 .3 2 .4 .6 .07 .25 .35 .08 .45 .5 .8 .88 1.02 1 .02 1.1 1.4 .12 -.15",
    "WPIDHY": ".3 -.05 2 .1 1.6 .07 .25 .12 -.15 1 .02 1.4 .98 .01 .35 .08 .45 .5 .8 .88 1.02",
    "DEGOV1": "1 .2 .05 .4 9 .8 .03 .15 .024 1.1 .02 .06 .1",
    "GAST": ".05 .4 .1 3 1.05 2 1.1 .05 .2",
    "GGOV1": "1 1 .045 1.2 .05 -.06 8 1.7 .5 .9 1 .15 .4 1.5 .18 .3 .1 .04 3 2 .6 1.1 .2 .1 -.12 "
    ".003 .01 10 .11 230 0 4 5 99 -99",
    "IEEEST": "1 0 .03 .0004 .05 .001 .02 .0007 .2 .04 .3 .06 5 6 8 .1 -.1 1.3 .6",
    "ST2CUT": _DUAL,
    "IEE2ST": _DUAL,
    "STAB1": "5 3 6 .04 4 .06 .1",
    "STAB2A": "1.1 3 .8 2 .4 .9 .02 .04",
    "PSS2A": "1 0 3 0 3 2 4 5 .02 6 7 8 .9 1.1 .3 .1 6 .2 .03 .25 .04 .1 -.1",
    "PSS2B": "1 0 3 0 3 2 4 5 .02 6 7 8 .9 1.1 .3 .1 6 .2 .03 .25 .04 .3 .15 .5 -.5 2 -2 .1 -.1",
    "IEEEVC": ".01 .06",
    "REGCA1": "1 .02 10 .9 .4 1.2 1.25 .8 .45 -1.3 .03 .7 90 -80 .7",
    "REECB1": f"0 0 1 1 0 .8 1.2 .03 0 0 2 1.1 -1.05 1.03 .05 {_Q_CONTROL} .04 9 -8 1 0 1.2 .025",
    "REECA1": f"0 0 1 1 0 1 .8 1.2 .03 0 0 2 1.1 -1.05 0 0 0 0 .05 {_Q_CONTROL} .1 .04 9 -8 1 0 1.2 .025 "
    ".2 .8 .9 1.1 0 0 0 0 .3 .5 .7 .9 1.1 1.15 0 0",
    "REPCA1": "0 0 0 0 0 1 1 .03 2 1.5 .05 .2 .7 .01 .05 .04 .2 -.2 0 0 .5 -.5 "
    ".4 .3 .1 0 0 .5 -.5 1 0 .15 15 20",
    "WTTQA1": "1 .7 1.9 .05 30 1.2 .04 .2 .58 .4 .72 .6 .86 .9 1.05 230",
    "WTDTA1": "5 .3 .85 1.8 1.5",
    "WTARA1": ".007 6",
    "WTPTA1": "25 150 30 3 .2 .3 27 1 10 -9",
}
SAMPLES |= {f"{name}D": f"{SAMPLES[name]} 0 0 230" for name in ("TGOV1", "GAST", "IEESGO", "IEEEG1")}
SAMPLES["GGOV1D"] = f"{SAMPLES['GGOV1']} 0 0"
SAMPLES["REPCTA1"] = SAMPLES["REPCA1"]
SAMPLES["REAXB1"] = f".06 .8 .9 2 -2 1.1 .05 {SAMPLES['REPCA1'].replace('1 0 .15', '.3 -.4 .15')} 400"
SAMPLES["REECC1"] = (
    SAMPLES["REECB1"].replace("1 0 1.2 .025", "1 -.9 1.2 .025")
    + " .2 .8 .9 1.1 0 0 0 0 .3 .5 .7 .9 1.1 1.15 0 0 7200 .6 .9 .15"
)

_PARENTS = {
    "Exciter": ("GENROU",),
    "TurbineGov": ("GENROU",),
    "PSS": ("GENROU", "SEXS"),
    "VoltComp": ("GENROU", "SEXS"),
    "ConverterControl": ("REGCA1",),
    "PlantControl": ("REGCA1", "REECB1"),
    "TorqueControl": ("REGCA1", "REECA1"),
    "DriveTrain": ("REGCA1", "REECA1"),
    "Aerodynamics": ("REGCA1", "REECA1", "WTDTA1"),
    "PitchControl": ("REGCA1", "REECA1", "WTTQA1", "WTDTA1", "WTARA1"),
}


def values(model, **changes):
    given = dict(zip(parameter_names(model), map(float, SAMPLES[model].split()), strict=True))
    assert changes.keys() <= given.keys()
    return given | changes


def group_of(model):
    return systems.catalogue().models[MODELS[model].model].group


def plant(model, **changes):
    """A model with what it needs beneath it, as (model, values) pairs. The model itself is last."""
    parents = [(name, values(name)) for name in _PARENTS.get(group_of(model), ())]
    return [*parents, (model, values(model, **changes))]


def network(count, power=0.7):
    """Buses 1 to ``count``, each with a generator at ``power`` of its rating."""
    case = Case("bench", config={"System": {"freq": FREQUENCY_HZ}})
    common = {"Vn": 20.0, "subidx": "1", "u": 1, "Sn": RATING_MVA, "ra": 0.004, "xs": 0.22}
    case.add("Bus", {"idx": GRID_BUS, "Vn": 20.0})
    case.add("Slack", {**common, "idx": GRID_BUS, "bus": GRID_BUS, "v0": 1.0, "xs": 1e-4, "ra": 0.0})
    for bus in range(1, count + 1):
        case.add("Bus", {"idx": bus, "Vn": 20.0})
        row = {**common, "idx": bus, "bus": bus, "p0": power * RATING_MVA / 100, "v0": 1.04}
        case.add("PV", row, Origin("bench.raw", bus))
        line = {"idx": bus, "bus1": bus, "bus2": GRID_BUS, "r": 0.005, "x": 0.1, "b": 0.02}
        case.add("Line", {**line, "Vn1": 20.0, "Vn2": 20.0})
    return case


def bench(plants, power=0.7, settle=False):
    """The case. Plant k is at bus k + 1, and its record j is line 10 (k + 1) + j of bench.dyr."""
    case = network(len(plants), power)
    records = [DynamicRecord(GRID_BUS, "GENCLS", "1", (0.0, 0.0))]
    for bus, models in enumerate(plants, start=1):
        for place, (model, given) in enumerate(models):
            origin = Origin("bench.dyr", 10 * bus + place)
            records.append(DynamicRecord(bus, model, "1", tuple(given.values()), origin))
    add_dynamics(case, records)
    if settle:
        settle_start(case)
    return case


def island(model, step, **changes):
    """A classical machine without losses that alone feeds 70 % of its rating, and then ``step`` more."""
    case = bench([[("GENCLS", {"H": 4.0, "D": 0.0}), (model, values(model, **changes))]])
    del case.tables["GENCLS_PSSE"]
    case.tables["Slack"] = case.tables.pop("PV")
    case.tables["GENCLS"][0]["ra"] = case.tables["Line"][0]["r"] = 0.0
    case.add("PQ", {"bus": GRID_BUS, "p0": 1.75, "Vn": 20.0})
    case.config["PQ"] = {"p2p": 1, "p2z": 0}
    case.add("PowerStep", {"bus": GRID_BUS, "p": 2.5 * step, "t": 0.1})
    return case


def started(case):
    system = systems.build(case, is_lean=True)
    system.TDS.config.criteria = 0
    systems.initialise(system)
    return system


def warnings(case):
    return [finding.message for finding in case.findings if finding.level != "info"]


def device(system, model, bus):
    """The ANDES model that holds a record's device, and the device's position in it."""
    idx = f"{model}_{bus}_1"
    owner = next(item for item in system.exist.tds.values() if item.n and idx in item.idx.v)
    return owner, owner.idx2uid(idx)


def value(system, model, bus, name):
    owner, position = device(system, model, bus)
    return getattr(owner, name).v[position]


def address(system, variable, position):
    return variable.a[position] + (system.dae.n if variable.v_code == "y" else 0)


def pencil(system):
    """J and the diagonal of E, of ``E dz/dt = J z``."""

    def sparse(block):
        rows, columns, entries = (np.ravel(part) for part in (block.I, block.J, block.V))
        return scipy.sparse.coo_array((entries, (rows.astype(int), columns.astype(int))), shape=block.size)

    dae = system.dae
    jacobian = scipy.sparse.block_array([[sparse(dae.fx), sparse(dae.fy)], [sparse(dae.gx), sparse(dae.gy)]])
    return jacobian.tocsr(), np.r_[dae.Tf, np.zeros(dae.m)]


def eigenvalues(system):
    """By a plain Schur complement, which exists only for a system of index 1."""
    jacobian, masses = pencil(system)
    dense, x, y = jacobian.toarray(), masses != 0, masses == 0
    reduced = dense[x][:, x] - dense[x][:, y] @ np.linalg.solve(dense[y][:, y], dense[y][:, x])
    return np.linalg.eigvals(reduced / masses[x, None])


def response(system, devices, source, output, points):
    """The transfer function of devices by themselves, at complex frequencies.

    ``source`` and ``output`` are variables' addresses. A source of their own is added to; another is varied.
    """
    jacobian, masses = pencil(system)
    own = [
        address(system, variable, position)
        for owner, position in devices
        for variable in (*owner.states.values(), *owner.algebs.values())
    ]
    rows = jacobian[own]
    drive = np.equal(own, source) if source in own else rows[:, [source]].toarray().ravel()
    inner = rows[:, own].toarray()
    return np.array(
        [np.linalg.solve(s * np.diag(masses[own]) - inner, drive)[own.index(output)] for s in points]
    )


def drift(system, path):
    """The most that any variable moves, but for the charge of batteries."""
    return np.delete(np.ptp(path, axis=0), system.REECC1_PSSE.soc.a).max()


def simulate(system, seconds, step=0.02):
    system.TDS.config.update(tf=seconds, tstep=step, no_tqdm=1, tol=1e-7)
    with systems.andes_log():
        assert system.TDS.run()
    return np.array(system.dae.ts.t), np.array(system.dae.ts.xy)
