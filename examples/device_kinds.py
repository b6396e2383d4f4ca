"""Grid-following against grid-forming devices, on the Australian RoCoF study with the same budget."""

import andes_inertia

KINDS = {
    "following, ideal converter": {},
    "following, 20 ms converter lag": {"devices.converter.lag_s": 0.02},
    "forming, 2H = 8 s behind 0.15 pu": {"devices.kind": "grid_forming"},
}

print(f"{'':34}{'RoCoF':>8}{'nonlinear':>11}{'overshoot':>11}{'nonlinear':>11}{'over 0.5 s':>12}  mostly at")
for name, changes in KINDS.items():
    study = andes_inertia.Study.from_file("au14").changed(changes)
    result = andes_inertia.place(study)
    windowed = andes_inertia.assess(
        study.changed({"metrics.rocof_window_s": 0.5}), result.devices, validate=False
    )
    assert result.validation is not None
    linear, nonlinear = result.after, result.validation.nonlinear
    largest = max(result.devices, key=lambda device: device.capacity_s)
    print(
        f"{name:34}{linear.rocof_max_mhz_s:8.1f}{nonlinear.rocof_max_mhz_s:11.1f}{linear.overshoot_max_mhz:11.1f}"
        f"{nonlinear.overshoot_max_mhz:11.1f}{windowed.after.rocof_max_mhz_s:12.1f}  bus {largest.bus}"
    )
