"""One set of devices for all six Australian load cases, beside the placement for case 1 alone."""

import andes_inertia

one = andes_inertia.Study.from_file("au14").changed(
    {
        "disturbances": [{"bus": bus, "mw": 250} for bus in (307, 410, 508)],
        "devices": {},
        "objective": {"capacity": 1},
        "limits": {"damping_percent": 10, "rocof_mhz_s": 500, "overshoot_mhz": 150},
    }
)
six = one.changed({"scenarios": [{"name": f"case {n}", "file": f"au14-{n}"} for n in range(1, 7)]})

for_all = andes_inertia.place(six)
for_one = andes_inertia.assess(six, andes_inertia.place(one).devices)

for title, result in {"Placed for all six": for_all, "Placed for case 1 alone": for_one}.items():
    print(f"\n{title}: " + ", ".join(f"{d.capacity_s:.0f} s at bus {d.label}" for d in result.devices))
    for scenario in result.scenarios:
        run = scenario.nonlinear
        assert run is not None
        print(
            f"  {scenario.name}: damping {scenario.after.damping_min_percent:.1f} %, in simulation "
            f"{run.rocof_max_mhz_s:.0f} mHz/s and {run.overshoot_max_mhz:.1f} mHz: "
            + ("holds" if scenario.passed else "FAILS")
        )
print(f"\nThe scenario that binds is {for_all.binding_scenario}.")
