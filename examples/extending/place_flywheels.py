"""Place flywheels so that, in a ramp, frequency leaves its band only briefly. It runs on two workers."""

import andes
import flywheel  # noqa: F401
import ramp  # noqa: F401
import time_outside_band  # noqa: F401

import andes_inertia

study = {
    "preset": "planning",
    "case": {"file": andes.get_case("kundur/kundur_full.xlsx")},
    "disturbances": [{"bus": 7, "mw": 200, "ramp_s": 3}, {"bus": 8, "mw": 150, "ramp_s": 1}],
    "technologies": [{"name": "wheel", "kind": "flywheel", "unit_mva": 25, "unit_cost": 10, "site_cost": 2}],
    "requirements": [{"outside_band_s": 2, "band_mhz": 150}],
    "metrics": {"horizon_s": 20},
}
result = andes_inertia.place(study, workers=2)
print(result)
result.write("out/flywheels")
