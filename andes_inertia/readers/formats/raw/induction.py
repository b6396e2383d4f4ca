"""Induction machines."""

from ...assembly.network import NetworkBuilder
from .lines import RawFile


def add_induction_machines(network: NetworkBuilder, raw: RawFile) -> None:
    for line in (line for line in raw.lines("induction machine") if line.is_on("STAT")):
        label, drawn = f"induction machine '{line.text('ID', '1')}'", line.number("PSET", 0.0)
        network.add_terminal(line.bus("I"), label, -drawn / network.base_mva, line.origin)
