"""The tolerances and bounds of the whole search. A study's ``optimiser`` table sets those of the first block.

Radii are shares of the supply's reference capacity. An excess is the share of a limit by which it is missed.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    max_iterations: int = 100
    """The paper's first stopping rule: the most linear programs in one descent."""
    improvement_tolerance: float = 1e-5
    """Its second: the least predicted fall of the objective, relative to what the devices achieve."""
    step_tolerance: float = 1e-5
    """Its third: the shortest step."""
    starts: int = 1
    """Full descents. All but the first start at random."""
    seed: int = 0
    guesses: int = 4
    """Rough descents from an even spread, and from the answer without one of its largest sites."""
    patience: int = 16
    """Proposals of whole units that may fail in a row before the best plan so far is the answer."""
    doubt: float = 0.04
    """The largest estimated excess with which a better plan is still simulated."""

    # The linear programs.
    first_radius: float = 0.2
    nearby_radius: float = 0.05
    """The first radius of a descent from an earlier answer."""
    rough_tolerance: float = 1e-3
    """The improvement at which a descent stops whose end is only a start for another."""
    all_at_once: int = 40
    """Up to so many buses are optimised together. Of more, those that would pay are taken in."""
    entrants: int = 16
    """The most sites that one round of pricing takes in."""
    small_share: float = 0.01
    """A device with a smaller share is dropped, or raised to this, if that costs no more than this."""
    damping_floor_percent: float = 5.0
    """Without a limit on damping, the master keeps the lower of this and the damping without devices."""
    floor_slack: float = 0.02
    """The share of a lower floor that whole units may take: none is bought to undo another's last digit."""

    # Whole units.
    programs: int = 20
    """The most integer programs for one proposal."""
    trials: int = 80
    """The most neighbouring plans in a row that are evaluated in vain; a tenth, on a reduced model."""
    neighbours: int = 30_000
    """The most neighbouring plans that the cuts rank."""
    standard_errors: float = 2.5
    """By so many, within ``doubt``, a kriged correction may be too high."""
    far_dearer: float = 1.5
    """From this ratio of the incumbent's cost to that of a plan that failed, one between them is tried."""
    few_sites: int = 8
    """A plan of plenty with more sites than this first loses whole groups of them."""
    plenty: float = 4.0
    """The rating of the most units that are tried, as a multiple of the load."""
    doublings: int = 5
    """How many times that is halved for the first try."""
    concession: float = 0.03
    """Where no plan passes, the cheapest is sought that comes within this of the least excess."""

    # The active set.
    most_first: int = 64
    """The most of a contingency list that are active at first."""
    screen_tolerance: float = 0.002
    rough_screen_tolerance: float = 0.03
    """A contingency worse than the active ones by this is taken in; the second is after a rough descent."""
    sampled_error: float = 0.02
    """How far inside a limit a contingency that was screened on samples counts as beyond it."""
    probed_delay: float = 1.1
    """A delay margin that is too short is taken in as a variant with this multiple of it."""
    near: float = 0.9
    """The share of a limit, or of the worst figure, from which a contingency comes along with those."""
    slack: float = 0.8
    """The share under which it is dropped again after the rough descents, and left to the last plan."""
    steps_taken: int = 12
    trips_taken: int = 3
    """The most that are taken in at once. Steps share a linear model; a trip or an opening has its own."""
    worst_runs: int = 5
    """With ``validation.simulate = "worst"``, the most runs for each figure."""

    # Hours.
    nearly_binding: float = 0.05
    """Every contingency is simulated in an hour that comes within this share of a limit."""
    sampled_pairs: int = 300
    """The size of the random sample of the other pairs of hour and contingency."""

    # Corrections.
    agreement: float = 2.5e-3
    """How far the master's model may be from the full one, near a limit or in the objective."""
    sampled_objective: float = 4.0
    """A sampled model's objective may be that many times further. Polishing wins back about half."""
    states_dear_to_reduce: int = 3000
    """From so many states, divisible devices stay on the sampled model until the full one objects."""
    room: float = 2e-3
    """The margin that each rejection adds for divisible devices, and that a conceded limit gets."""
    resolution: float = 5e-3
    """The least gain in the objective for which divisible devices are simulated again."""
    corrections: int = 4
    """Stands for ``validation.rounds`` where nothing is simulated, and bounds the delays that are probed."""
    cut_short: float = 0.1
    """Beside an incumbent, a run ends after a peak with this excess. Nearer misses teach the master more."""
    longest_run_s: float = 600.0
    longest_horizons: int = 4
    """A frequency that moves towards a limit is followed for the longer of these, and then fails."""

    # What-ifs.
    what_if_haste: int = 4
    """What their searches divide ``patience``, ``programs`` and ``trials`` by."""
    what_if_rounds: int = 2
    """The most of ``validation.rounds`` that they take."""
