"""The counterparts of the figures and the table in the case study of Borsche and Dörfler.

    python paper_figures.py [FOLDER]

It also draws what their method works with: the matrices R and S, and the sensitivities. ``paper_table.py``
sets the table beside the paper's own figures.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal

import andes_inertia

folder = Path(sys.argv[1] if sys.argv[1:] else "paper_figures")
study = andes_inertia.Study.from_file("au14")
folder.mkdir(parents=True, exist_ok=True)
LINEAR = {"validate": False, "what_ifs": False}
OBJECTIVES = {
    "most damping": {"damping": 1},
    "least overshoot": {"overshoot": 1},
    "least RoCoF": {"rocof": 1},
    "least means": {"mean_rocof": 1, "mean_overshoot": 1},
}

bare = andes_inertia.assess(study, **LINEAR)
placed = {
    name: andes_inertia.place(study.changed({"objective": weights}), **LINEAR)
    for name, weights in OBJECTIVES.items()
}
best = placed["least means"]
limits = {
    "limits.rocof_mhz_s": 1.05 * best.after.rocof_max_mhz_s,
    "limits.overshoot_mhz": 1.1 * best.after.overshoot_max_mhz,
}
results = {
    "initial system": andes_inertia.assess(study.changed({"case.replace_generators": []}), **LINEAR),
    "low inertia": bare,
    **placed,
    "least capacity": andes_inertia.place(study.changed({"objective": {"capacity": 1}, **limits}), **LINEAR),
}


def table_row(result: andes_inertia.Result) -> dict[str, float]:
    peaks, devices = result.to_frame("peaks"), result.to_frame("devices")
    return {
        "damping, %": result.after.damping_min_percent,
        "max R, mHz/s": peaks.after_rocof_mhz_s.max(),
        "max S, mHz": peaks.after_overshoot_mhz.max(),
        "sum M, s": float(devices.inertia_s.sum()),
        "sum K, pu": float(devices.damping_pu.sum()),
        "mean R": peaks.after_rocof_mhz_s.mean(),
        "mean S": peaks.after_overshoot_mhz.mean(),
    }


def panels(rows: int, columns: int, **options: bool) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(11, 1 + 2.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def distribution() -> Figure:
    """Where each objective puts inertia and damping."""
    figure, axes = panels(len(placed), 1, sharex=True)
    buses = sorted({device.bus for result in placed.values() for device in result.devices})
    for (name, result), (axis,) in zip(placed.items(), axes, strict=True):
        gains = result.to_frame("devices").groupby("bus")[["inertia_s", "damping_pu"]].sum()
        gains.reindex(buses, fill_value=0).astype(float).plot.bar(ax=axis, title=name, legend=False)
    axes[0, 0].legend(["inertia M, s", "damping K, pu"])
    return figure


def step_responses() -> Figure:
    """Every monitored frequency after every step, from the linear model."""
    figure, axes = panels(2, 1, sharex=True)
    times = np.linspace(0, 6, 601)
    for result, colour, label in ((bare, "tab:red", "low inertia"), (best, "tab:green", "least means")):
        model = result.linear_model(form="dense")
        A, B, C, D = (model.matrices[name] for name in "ABCD")
        rows = [name.startswith("frequency") for name in model.outputs]
        for column in range(len(model.inputs)):
            system = signal.StateSpace(A, B[:, [column]], C[rows], D[rows][:, [column]])
            frequency = signal.step(system, T=times)[1]
            lines = axes[0, 0].plot(times, frequency, color=colour, linewidth=0.6)
            axes[1, 0].plot(times, np.gradient(frequency, times, axis=0), color=colour, linewidth=0.6)
        lines[0].set_label(label)
    axes[0, 0].set(ylabel="frequency, mHz")
    axes[1, 0].set(ylabel="RoCoF, mHz/s", xlabel="time, s")
    axes[0, 0].legend()
    return figure


def matrices() -> Figure:
    """R and S, without devices and with those of the least means."""
    figure, axes = panels(2, 2, sharex=True, sharey=True)
    peaks = best.to_frame("peaks")
    for row, (key, label) in zip(
        axes, (("rocof_mhz_s", "R, mHz/s"), ("overshoot_mhz", "S, mHz")), strict=True
    ):
        for axis, when in zip(row, ("before", "after"), strict=True):
            matrix = peaks.pivot(index="disturbance", columns="frequency", values=f"{when}_{key}")
            image = axis.imshow(matrix, vmin=0, vmax=peaks[f"before_{key}"].max(), cmap="Reds", aspect="auto")
            for (line, column), value in np.ndenumerate(matrix):
                shade = "white" if image.norm(value) > 0.6 else "black"
                axis.text(column, line, f"{value:.0f}", ha="center", va="center", size=8, color=shade)
            axis.set_xticks(range(matrix.shape[1]), matrix.columns, rotation=90)
            axis.set_yticks(range(matrix.shape[0]), matrix.index)
            axis.set_title(f"{label}, {when}")
    return figure


def sensitivities() -> Figure:
    """What the first second of inertia, or pu of damping, does at each bus."""
    figure, axes = panels(3, 1, sharex=True)
    for (name, rows), (axis,) in zip(bare.sensitivities(0).groupby("figure", sort=False), axes, strict=True):
        slopes = rows.groupby("bus")[["by_inertia_s", "by_damping_pu"]].first()
        slopes.plot.bar(ax=axis, title=f"derivatives of {name}, which is {rows.value.iloc[0]:.4g}")
    return figure


table = pd.DataFrame({name: table_row(result) for name, result in results.items()}).T
table.to_csv(folder / "table.csv")
print(table.round(1).to_string())
best.plot_network().savefig(folder / "topology.png", dpi=120)
for draw in (distribution, step_responses, matrices, sensitivities):
    draw().savefig(folder / f"{draw.__name__}.png", dpi=120)
print(f"The table and five figures are in {folder}.")
