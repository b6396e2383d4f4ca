"""One load step in GridDyn, which has a Python of its own: ``RAW DYR STEP_PU HORIZON_S``. Prints JSON.

The step is at the largest load. Frequency is sampled in a second run, which is not timed.

GridDyn 0.13 takes the lead of a TGOV1, T2, with the opposite sign. So its dyr file has that sign turned.
"""

import json
import re
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import quoteattr

import griddyn

_STEP_AT_S, _SAMPLE_S = 0.1, 0.05


def stepped(raw: str, dyr: str, step_pu: float) -> griddyn.Simulation:
    with TemporaryDirectory() as scratch:
        imports = "".join(f"<import file={quoteattr(file)}/>" for file in (raw, dyr))
        (file := Path(scratch) / "case.xml").write_text(f'<griddyn name="case">{imports}</griddyn>')
        simulation = griddyn.load(file)
    simulation.power_flow.run()
    load = max((simulation.loads[place] for place in range(len(simulation.loads))), key=lambda each: each.p)
    simulation.time_domain.initialize()
    simulation.time_domain.run_until(_STEP_AT_S)
    load.set("p", load.p + step_pu)
    return simulation


def with_leads_turned(dyr: str) -> str:
    return re.sub(r"('TGOV1'(?:\s+\S+){5}\s+)", r"\1-", dyr)


def main(raw: str, dyr: str, step_pu: float, horizon_s: float) -> None:
    start = time.process_time()
    reached_s = stepped(raw, dyr, step_pu).time_domain.run_until(_STEP_AT_S + horizon_s)
    cpu_s = time.process_time() - start
    if reached_s < horizon_s:
        raise RuntimeError(f"GridDyn stopped at {reached_s} s")
    simulation, peak = stepped(raw, dyr, step_pu), 0.0
    generators = [simulation.generators[place] for place in range(len(simulation.generators))]
    running = [generator for generator in generators if generator.p]
    for sample in range(1, round(horizon_s / _SAMPLE_S) + 1):
        simulation.time_domain.run_until(_STEP_AT_S + sample * _SAMPLE_S)
        peak = max(peak, *(abs(generator.get("freq") - 1) for generator in running))
    print(json.dumps({"cpu_s": cpu_s, "overshoot_pu": peak}))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        (turned := Path(folder) / "case.dyr").write_text(with_leads_turned(Path(sys.argv[2]).read_text()))
        main(sys.argv[1], str(turned), float(sys.argv[3]), float(sys.argv[4]))
