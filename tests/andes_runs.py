"""An exported case in ANDES's own simulation, with fixed steps, which are quick."""

import andes_inertia


def run_by_andes(file, step_s):
    system = andes_inertia.load(file)
    config = system.TDS.config
    config.no_tqdm, config.fixt, config.tstep, config.method = 1, 1, step_s, "trapezoid"
    system.TDS.set_method("trapezoid")
    assert system.PFlow.run() and system.TDS.run()
    return system
