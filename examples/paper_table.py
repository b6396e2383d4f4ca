"""The seven rows of Table I of Borsche and Dörfler, for our model of the Australian system, beside theirs.

The two are not expected to agree; docs/method.md says why.
"""

import andes_inertia

COLUMNS = (
    "damping, %",
    "RoCoF, mHz/s",
    "overshoot, mHz",
    "sum M, s",
    "sum K, pu",
    "mean RoCoF",
    "mean overshoot",
)
LEAST_CAPACITY = {"objective": {"capacity": 1}, "limits.rocof_mhz_s": 400, "limits.overshoot_mhz": 100}

# Each row: its changes to the study (no objective: no devices), and the paper's figures.
ROWS = {
    "initial system": ({"case.replace_generators": []}, (18.6, 193, 56.5, 0, 0, 30, 20)),
    "low inertia": ({}, (19.1, 396, 98.3, 0, 0, 35, 19)),
    "most damping": ({"objective": {"damping": 1}}, (19.2, 379, 90.2, 311, 6, 31, 18)),
    "least overshoot": ({"objective": {"overshoot": 1}}, (15.0, 96, 27.4, 417, 238, 21, 12)),
    "least RoCoF": ({"objective": {"rocof": 1}}, (15.0, 94, 28.4, 429, 163, 23, 16)),
    "least means": (
        {"objective": {"mean_rocof": 1, "mean_overshoot": 1}},
        (17.0, 96, 27.5, 465, 439, 19, 11),
    ),
    "least capacity": (LEAST_CAPACITY, (15.9, 96, 30.0, 88, 63, 25, 16)),
}

print(f"{'ours (paper)':16}" + "".join(f"{column:>16}" for column in COLUMNS))
for name, (changes, theirs) in ROWS.items():
    study = andes_inertia.Study.from_file("au14").changed(changes)
    run = andes_inertia.place if "objective" in changes else andes_inertia.assess
    result = run(study, validate=False, what_ifs=False)
    after = result.after
    ours = (
        after.damping_min_percent,
        after.rocof_max_mhz_s,
        after.overshoot_max_mhz,
        sum(device.inertia_s for device in result.devices),
        sum(device.damping_pu for device in result.devices),
        after.rocof_mean_mhz_s,
        after.overshoot_mean_mhz,
    )
    print(f"{name:16}" + "".join(f"{f'{a:.1f} ({b:g})':>16}" for a, b in zip(ours, theirs, strict=True)))
print("The paper's least capacity is for 100 mHz/s and 30 mHz; ours for 400 mHz/s and 100 mHz.")
