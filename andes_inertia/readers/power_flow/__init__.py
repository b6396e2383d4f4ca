"""A power flow with the controls that ANDES's lacks, which gives ANDES its set points.

Stored voltages that are a solution are kept, and a generator that is then off its schedule gives an ``info``.
A flat start is solved, with an ``info``. Any other is solved with a warning, which names the buses that do
not balance. Each format is solved as its own program solves it:

- Raw: reactive limits hold, unless ``VARLIM = -1``. All units at a slack bus share the balance, by stored
  output or else rating. The first unit's set point holds, and units share Q as stored, or at one power
  factor. Stored voltages that are a solution for other set points hold.
- MATPOWER: no reactive limits. The first unit takes the balance, and the last one's set point holds. Units
  share Q as stored, or at one fraction of their range. Set points prevail over stored voltages.
- pandapower: as ``runpp`` solves it, with reactive limits as in the saved results. It refuses units on one
  bus that differ in set point. Set points prevail over stored voltages.

In every format:

- Taps and switched shunts stay as stored.
- If the schedule has no solution, remote regulation, reactive limits and DC lines are given up in turn, with
  a warning. If it still has none, the error gives the scheduled power and the load.
- A slack that the balance takes beyond its limits gives a warning.
- Buses that are isolated, or that no generator feeds, are left out. So is equipment that is out of service
  and names an absent bus.
- An island without a slack bus gets its largest generator as one. Slack buses that are tied together share
  the balance, as one ``Slack`` and several ``PV``.
"""
