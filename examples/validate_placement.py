"""Check a placement that was made elsewhere, on a linear model, against nonlinear simulation."""

import andes_inertia

devices = [
    {"bus": 504, "inertia_s": 200, "damping_pu": 150},
    {"bus": 508, "inertia_s": 100, "damping_pu": 250},
]
study = andes_inertia.Study.from_file("au14").changed(
    {"disturbances": [{"bus": 508, "mw": 250}], "limits.overshoot_mhz": 103}
)
result = andes_inertia.assess(study, devices)
print(result)

for limit in result.limits:
    if not limit.met:
        print(
            f"{limit.name} is {limit.linear:.1f} in the linear model, but {limit.nonlinear:.1f} in simulation"
        )
