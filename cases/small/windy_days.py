"""Write the made-up tables of two days of ``thermal60``, in which the wind rises and drives machines off.

Load follows one daily wave. The nuclear station runs flat, and the others share what the wind leaves, by
their ratings. Coal shuts down when that is under 13 GW, and the gas on the plains when it is under 5.5 GW.
"""

from pathlib import Path

import numpy as np
import pandas as pd

NUCLEAR_MW, LOSSES = 2750, 0.008
LOAD_MW = {"HARBOUR": 11000, "RIVER": 6000, "CITY": 12000}
RATING_MVA = {"COAST GAS": 9000, "PLAINS GAS": 7500, "COAL": 5500}
RUNS_FROM_MW = {"COAST GAS": 0, "PLAINS GAS": 5500, "COAL": 13000}


def tables() -> dict[str, pd.DataFrame]:
    times, hour = pd.date_range("2030-04-05", periods=48, freq="h", name="time"), np.arange(48)
    share = 0.9 - 0.12 * np.cos(2 * np.pi * (hour - 3) / 24)
    load = pd.DataFrame({name: mw * share for name, mw in LOAD_MW.items()}, index=times)
    wind_mw = 8500 + 6800 * np.exp(-(((hour - 27) / 9) ** 2))
    rest_mw = (1 + LOSSES) * load.sum(axis=1) - wind_mw - NUCLEAR_MW
    running = pd.DataFrame({name: mva * (rest_mw >= RUNS_FROM_MW[name]) for name, mva in RATING_MVA.items()})
    generation = running.mul(rest_mw / running.sum(axis=1), axis=0).assign(NUCLEAR=NUCLEAR_MW)
    both = {"generation": generation, "load": load.assign(WIND=-wind_mw)}  # The case has wind as a load.
    return {name: table.round().astype(int) for name, table in both.items()}


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).with_name(f"windy-days-{name}.csv"), date_format="%Y-%m-%d %H:%M")
