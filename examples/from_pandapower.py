"""Start from a pandapower net, and put the devices back into it as storage elements."""

import pandapower.networks

import andes_inertia

net = pandapower.networks.case39()

# Typical machines are a guess. For real work, pass machines="machines.csv" or addfile="case.dyr".
ss = andes_inertia.load(net, typical_dynamics=True)
result = ss.Placement.run({"disturbances": [{"worst_steps": 1, "mw": 200}], "devices": {"max_sites": 2}})
print(result)

result.to_pandapower(net)
print(net.storage[["name", "bus", "max_p_mw", "inertia_s", "damping_pu"]])
