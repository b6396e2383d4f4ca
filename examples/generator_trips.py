"""How well the linear model predicts a generator trip, from a small unit to a large station."""

import andes_inertia

study = andes_inertia.Study.from_file("au14").changed(
    {"case.replace_generators": [], "disturbances": [{"trip": bus} for bus in (101, 503, 402, 203)]}
)
result = andes_inertia.assess(study)
assert result.validation is not None
for run in result.validation.disturbances:
    errors = (
        f"{key} {run.linear[key]:.1f} ({run.linear[key] / value - 1:+.1%})" for key, value in run.nonlinear
    )
    print(f"{run.name}: linear {', '.join(errors)}. {run.failure or ''}")
