"""Step-up transformers that stand in a generator's record.

PSS/E solves the power flow with such a generator on the high-voltage bus, and simulates it behind the
transformer. ANDES has one network for both, so the generator moves to a new terminal bus.
"""

import cmath

from ...case import Case, Idx, Row, in_service
from ...systems import models_of
from .network import NetworkBuilder, StepUp

_MOVED_GROUPS = ("SynGen", "RenGen", "GridFormingGen", "InfiniteBus", "StaticVarCompensator")


def named_buses(case: Case) -> dict[Idx, Idx]:
    """For each generator that was moved, by its ``idx``, the bus that the user's file has it on."""
    return {row["generator"]: row["bus"] for row in case.rows("MovedGenerator")}


def insert_step_ups(network: NetworkBuilder) -> None:
    """Move each generator that has a step-up transformer behind it.

    Call this after the dynamic models are added: their records name the high-voltage bus.
    """
    case = network.case
    machines: dict[object, list[Row]] = {}
    for row in case.rows(*models_of(*_MOVED_GROUPS)):
        machines.setdefault(row["gen"], []).append(row)
    for model in ("PV", "Slack"):
        for generator in filter(in_service, case.rows(model)):
            if generator["idx"] in network.step_ups and generator["idx"] in machines:
                _move(network, model, generator, network.step_ups[generator["idx"]])
                for machine in machines[generator["idx"]]:
                    machine["bus"] = generator["bus"]


def _move(network: NetworkBuilder, model: str, generator: Row, step_up: StepUp) -> None:
    case, bus = network.case, generator["bus"]
    origin = case.origins[model, generator["idx"]]
    impedance = step_up.impedance
    inner = cmath.rect(generator["v0"], network.solved_angles[bus]) / step_up.ratio
    current = (complex(generator["p0"], generator["q0"]) / inner).conjugate()
    terminal = inner + impedance * current
    power, angle = terminal * current.conjugate(), network.solved_angles[bus] + cmath.phase(terminal / inner)
    name = f"terminal of {bus} '{generator['subidx']}'"
    new_bus = network.add_inner_bus(name, generator["Vn"], abs(terminal), angle, origin)
    network.add_branch((bus, new_bus), impedance, origin, ratio=step_up.ratio, trans=1)
    case.add("MovedGenerator", {"idx": name, "generator": generator["idx"], "bus": bus}, origin)
    absorbed = power.imag - generator["q0"]
    generator.update(bus=new_bus, p0=power.real, q0=power.imag, v0=abs(terminal))
    generator.update(qmin=generator["qmin"] + absorbed, qmax=generator["qmax"] + absorbed)
    if model == "Slack":
        generator["a0"] = angle
    message = f"generator '{generator['subidx']}' at bus {bus} has a step-up transformer in its record;"
    case.note("info", f"{message} it stands behind it, at the new bus {new_bus}", origin)
