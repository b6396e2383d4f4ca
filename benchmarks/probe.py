"""Runs one command in this process and saves its CPU time by stage. It works on the baseline's code too.

``python probe.py FIGURES.json COMMAND ...``
"""

import json
import resource
import sys
import time
from contextlib import suppress
from pathlib import Path


def main(file: str, *arguments: str) -> None:
    start_s = time.time()
    if arguments[arguments.index("--workers") + 1] == "1":
        time.perf_counter = time.process_time  # The result's own timing is then in CPU seconds.
    import andes_inertia
    from andes_inertia import cli

    figures = {"import_s": time.process_time(), "package": andes_inertia.__file__}
    write = andes_inertia.Result.write

    def timed_write(result: andes_inertia.Result, *given: object, **options: object) -> object:
        start = time.process_time()
        files = write(result, *given, **options)
        figures.update(write_s=time.process_time() - start, **result.timing.model_dump())
        figures.update(objective=result.objective, status=result.status)
        runs = result.validation.disturbances if result.validation else []
        figures.update(simulated=len(runs), considered=result.screening.considered, cost=result.cost)
        figures["peaks"] = {
            run.name: None
            if run.failure
            else [run.nonlinear.rocof_max_mhz_s, run.nonlinear.overshoot_max_mhz]
            for run in runs
        }
        return files

    andes_inertia.Result.write = timed_write
    sys.argv = ["andes-inertia", *arguments]
    with suppress(SystemExit):  # A broken limit has an exit code, and is timed all the same.
        cli.main()
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    figures.update(cpu_s=time.process_time(), wall_s=time.time() - start_s)
    figures.update(memory_mb=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6)
    Path(file).write_text(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
