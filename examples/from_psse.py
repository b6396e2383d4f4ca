"""Start from PSS/E files: `python from_psse.py CASE.raw CASE.dyr`. By default, a pair that ANDES ships."""

import sys

import andes

import andes_inertia

raw, dyr = sys.argv[1:] or map(andes.get_case, ["kundur/kundur.raw", "kundur/kundur_full.dyr"])
ss = andes_inertia.load(raw, addfile=dyr)
for finding in andes_inertia.findings_of(ss):
    print(f"{finding.level}: {finding.message}")

print(ss.Placement.run({"disturbances": [{"worst_steps": 1}]}))
