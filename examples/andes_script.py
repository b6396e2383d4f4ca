"""Add the placement routine to an ANDES script, then use its devices in your own simulation."""

import andes

import andes_inertia

case = andes.get_case("kundur/kundur_full.xlsx")
ss = andes.load(case, no_output=True)

# Altered parameters are honoured: here the second area loses half of its inertia.
ss.GENROU.set("M", [3, 4], ss.GENROU.get("M", [3, 4]) / 2)

study = andes_inertia.Study(
    disturbances=[{"bus": 8, "mw": 100}],
    objective={"capacity": 1},
    limits={"rocof_mhz_s": 250},
)
result = ss.Placement.run(study)
print(result)

# The device is an ordinary ANDES model.
ss = andes.load(case, no_output=True, setup=False)
for device in result.devices:
    ss.add("SynInertia", {"bus": device.bus, "M": device.inertia_s, "K": device.damping_pu})
ss.add("PowerStep", {"bus": 8, "p": 1.0, "t": 0.1})
ss.setup()
ss.PFlow.run()
ss.TDS.config.tf, ss.TDS.config.no_tqdm = 1.0, 1
ss.TDS.run()
print(f"After 1 s the devices inject {ss.SynInertia.P.v.sum() * ss.config.mva:.1f} MW")
