"""The swings of a few rotors on a network, after many contingencies at once.

Each step solves the network's linear form at the rotors' ports. What is beyond that form is found anew
whenever the ports' voltages have moved far enough. Each island's frame turns with its centre of inertia.
"""

import numpy as np

from .compiler import compiled, inner
from .network import correct
from .rotors import (
    CHANGES,
    DEEPEST_DIP_PU,
    FALL,
    LAGS_S,
    LOAD_ANGLE,
    POWER,
    RISE,
    STEP_S,
    WIDEST_SWING,
    Disturbed,
    Rotors,
    SwingNetwork,
)

_ROCOF_UNTIL_S, _QUIET_S = 2.0, 0.7
# A rotor's states. The lags of its governor follow, and then those of its stabiliser.
_ANGLE, _SPEED, _FIELD, _DAMPER, _REGULATOR, _OWN = range(6)
# A usual voltage regulator, whose gain falls to this share for fast changes.
_REGULATOR_S, _AT_ONCE, _CEILING_PU = 10.0, 0.2, 6.0
_FAR_ENOUGH_PU, _MOST_PASSES = 0.02, 6
_STEP_SHARE = 0.7  # At a weak bus whole steps of the chord method overshoot by turns.


@compiled
def swing_peaks(
    network: SwingNetwork,
    rotors: Rotors,
    disturbed: Disturbed,
    triggers: np.ndarray,
    windows: np.ndarray,
    synchronous: float,
    horizon_s: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The peaks by contingency: of each rotor and last of their centre of inertia; and of the grid.

    A rotor's are the fall and the rise of its speed, that of its load angle, the change of its power, and
    that of its speed within each of the ``windows`` of steps.
    The grid's are the deepest dip of a port's voltage, and the widest swing between two rotors' angles.
    A row of ``triggers`` has a rotor, the fall of its speed, a delay, and the power that it then gets.
    """
    count, size = disturbed.kept.shape
    impedances = np.ascontiguousarray(network.impedances[:, network.places])
    ports, kept_steps = len(impedances) // 2, windows.max() + 1
    follows, early_s = 1 - np.exp(-STEP_S / np.array(LAGS_S)[1:]), _ROCOF_UNTIL_S + STEP_S * kept_steps
    states, history = (
        np.zeros((count, size, _OWN + 2 * len(follows))),
        np.zeros((count, size + 1, kept_steps)),
    )
    peaks, of_grid = np.zeros((count, size + 1, CHANGES + len(windows))), np.zeros((count, 2))
    injected, corrected_at, own = (
        np.zeros((count, 2 * ports)),
        np.full((count, 2 * ports), np.inf),
        np.zeros(2 * ports),
    )
    moved, work = np.zeros((count, len(network.row_places))), np.zeros((2, len(network.row_places)))
    all_speeds, earlier = np.zeros((count, size + 1)), np.zeros(size + 1)
    extra, centres = np.zeros(size), np.zeros((disturbed.island.max() + 1, 2))
    due_s, ends_s = np.full((count, len(triggers)), np.inf), np.full(count, early_s)
    for each in range(count):
        powers, slopes = disturbed.powers[each], disturbed.slopes[each]
        correct(moved[each], 1.0, injected[each], powers, slopes, network, work)
        _inject(injected[each], states[each], rotors, disturbed.kept[each])
    for step in range(int(horizon_s / STEP_S)):
        time_s, now = step * STEP_S, (step + 1) % kept_steps
        if time_s > ends_s.max():
            break
        seen = injected @ impedances
        for each in range(count):
            if time_s > ends_s[each]:
                continue
            speeds, kept, at = all_speeds[each], disturbed.kept[each], disturbed.port[each]
            powers, slopes = disturbed.powers[each], disturbed.slopes[each]
            for passes in range(_MOST_PASSES + 1):
                for place in range(2 * ports):
                    own[place] = seen[each, place] + moved[each, network.places[place]]
                real, imaginary = _disturb(own, impedances, at, disturbed.feedback[each])
                if passes == _MOST_PASSES or _distance(own, corrected_at[each]) < _FAR_ENOUGH_PU:
                    break
                injected[each, at] -= real
                injected[each, ports + at] -= imaginary
                correct(moved[each], _STEP_SHARE, injected[each], powers, slopes, network, work)
                for place in range(2 * ports):
                    corrected_at[each, place] = own[place]
                injected[each, at] += real
                injected[each, ports + at] += imaginary
            _trigger(extra, triggers, states[each], due_s[each], time_s)
            span_s = STEP_S if step else STEP_S / 2  # Speeds run half a step behind the angles.
            _advance(states[each], peaks[each], rotors, kept, own, extra, follows, span_s)
            earlier[:] = speeds
            swing = _turn(states[each], speeds, centres, rotors, kept, disturbed.island, synchronous)
            _inject(injected[each], states[each], rotors, kept)
            for k in range(size + 1):
                if abs(speeds[k]) > max(peaks[each, k, FALL], peaks[each, k, RISE]):
                    ends_s[each] = max(ends_s[each], time_s + _QUIET_S)
                peaks[each, k, FALL] = max(peaks[each, k, FALL], -speeds[k])
                peaks[each, k, RISE] = max(peaks[each, k, RISE], speeds[k])
            for port in range(ports):
                at_rest = network.magnitudes[network.places[port]]
                dip = at_rest - np.sqrt((at_rest + own[port]) ** 2 + own[ports + port] ** 2)
                of_grid[each, 0] = max(of_grid[each, 0], dip)
            of_grid[each, 1] = max(of_grid[each, 1], swing)
            if not (of_grid[each, 0] < DEEPEST_DIP_PU and swing < WIDEST_SWING):
                ends_s[each] = time_s
            elif time_s < early_s:
                for number in range(len(windows)):
                    before = (now - windows[number]) % kept_steps
                    for k in range(size + 1):
                        history[each, k, now] = (speeds[k] + earlier[k]) / 2 if step else 0.0
                        change = abs(history[each, k, now] - history[each, k, before])
                        peaks[each, k, CHANGES + number] = max(peaks[each, k, CHANGES + number], change)
    return peaks, of_grid


@inner
def _disturb(seen: np.ndarray, impedances: np.ndarray, at: int, feedback: np.ndarray) -> tuple[float, float]:
    """Add to the ports' voltages what the change at one of them does. Returns the current that it lacks."""
    ports = len(seen) // 2
    real = feedback[0, 0] * seen[at] + feedback[0, 1] * seen[ports + at]
    imaginary = feedback[1, 0] * seen[at] + feedback[1, 1] * seen[ports + at]
    for place in range(2 * ports):
        seen[place] -= real * impedances[at, place] + imaginary * impedances[ports + at, place]
    return real, imaginary


@inner
def _distance(one: np.ndarray, other: np.ndarray) -> float:
    most = 0.0
    for place in range(len(one)):
        most = max(most, abs(one[place] - other[place]))
    return most


@inner
def _trigger(
    extra: np.ndarray, triggers: np.ndarray, states: np.ndarray, due_s: np.ndarray, time_s: float
) -> None:
    """Fill in the ``extra`` power that each rotor has from the triggers that are due."""
    for k in range(len(extra)):
        extra[k] = 0.0
    for number in range(len(triggers)):
        rotor = int(triggers[number, 0])
        if -states[rotor, _SPEED] / triggers[number, 1] > 1:
            due_s[number] = min(due_s[number], time_s + triggers[number, 2])
        if time_s >= due_s[number]:
            extra[rotor] += triggers[number, 3]


@inner
def _inner_voltage(states: np.ndarray, rotors: Rotors, k: int) -> tuple[complex, complex]:
    """A rotor's voltage behind its reactance, and the phasor of its angle, by a rational approximant."""
    angle = states[k, _ANGLE]
    tangent = angle * (0.5 + angle**2 * (1 / 24 + angle**2 * (1 / 240)))
    turn = complex(1 - tangent**2, 2 * tangent) * (1 / (1 + tangent**2))
    behind = rotors.voltage[k] + 1j * rotors.current[k] * (1 / rotors.admittance[k])
    return (behind + rotors.q_axis[k] * complex(states[k, _FIELD], -states[k, _DAMPER])) * turn, turn


@inner
def _inject(injected: np.ndarray, states: np.ndarray, rotors: Rotors, kept: np.ndarray) -> None:
    """Fill in the currents that the rotors would give if the ports' voltages were those at rest."""
    ports = len(injected) // 2
    for place in range(2 * ports):
        injected[place] = 0.0
    for k in range(len(kept)):
        across = (_inner_voltage(states, rotors, k)[0] - rotors.voltage[k]) * (kept[k] * rotors.admittance[k])
        injected[rotors.port[k]] += across.imag
        injected[ports + rotors.port[k]] -= across.real


@inner
def _turn(
    states: np.ndarray,
    speeds: np.ndarray,
    centres: np.ndarray,
    rotors: Rotors,
    kept: np.ndarray,
    island: np.ndarray,
    synchronous: float,
) -> float:
    """One step of the angles; returns their spread. It fills in the ``speeds``, and last their mean."""
    momentum, inertia, lowest, highest = 0.0, 0.0, 0.0, 0.0
    for number in range(len(centres)):
        centres[number, 0] = centres[number, 1] = 0.0
    for k in range(len(kept)):
        speeds[k], own = states[k, _SPEED], kept[k] * rotors.inertia[k]
        centres[island[k], 0] += own * speeds[k]
        centres[island[k], 1] += own
        momentum, inertia = momentum + own * speeds[k], inertia + own
    speeds[len(kept)] = momentum / inertia
    for k in range(len(kept)):
        if kept[k]:
            states[k, _ANGLE] += (
                STEP_S * synchronous * (speeds[k] - centres[island[k], 0] / centres[island[k], 1])
            )
            lowest, highest = min(lowest, states[k, _ANGLE]), max(highest, states[k, _ANGLE])
    return highest - lowest


@inner
def _advance(
    states: np.ndarray,
    peaks: np.ndarray,
    rotors: Rotors,
    kept: np.ndarray,
    seen: np.ndarray,
    extra: np.ndarray,
    follows: np.ndarray,
    span_s: float,
) -> None:
    """One step of every rotor's speed, fluxes and controls."""
    ports = len(seen) // 2
    for k in range(len(kept)):
        if not kept[k]:
            continue
        port, v, current, axis = rotors.port[k], rotors.voltage[k], rotors.current[k], rotors.q_axis[k]
        voltage, (behind, turn) = (
            complex(v + seen[port], seen[ports + port]),
            _inner_voltage(states, rotors, k),
        )
        speed, magnitude = states[k, _SPEED], np.sqrt(voltage.real**2 + voltage.imag**2)
        flow = -1j * rotors.admittance[k] * (behind - voltage)
        given = (voltage * flow.conjugate()).real - v * current.real
        ahead = (turn * voltage.conjugate()).imag / magnitude
        peaks[k, LOAD_ANGLE] = max(peaks[k, LOAD_ANGLE], ahead)
        peaks[k, POWER] = max(peaks[k, POWER], abs(given))
        power, signal = extra[k] - given - rotors.damping[k] * speed, rotors.stabiliser[k, 0] * speed
        felt, at_once = min(max(-speed, -rotors.band[k, 1]), rotors.band[k, 0]), rotors.gains[k, 0]
        # A governor's limit is that of its valve, which the first lag stands for.
        valve = states[k, _OWN]
        opened = min(max(valve - follows[0] * (speed + valve), -rotors.band[k, 1]), rotors.band[k, 0])
        asked = valve + (opened - valve) / follows[0]
        for lag in range(len(follows)):
            states[k, _OWN + lag] += follows[lag] * (asked - states[k, _OWN + lag])
            power += rotors.gains[k, 1 + lag] * states[k, _OWN + lag]
            own = _OWN + len(follows) + lag
            states[k, own] += follows[lag] * (speed - states[k, own])
            signal += rotors.stabiliser[k, 1 + lag] * states[k, own]
        # The part that has no lag is taken implicitly, since a converter's can be very fast.
        mass = rotors.inertia[k] + span_s * max(at_once, 0.0) * (felt == -speed) / 2
        acceleration = (power + at_once * felt) / mass
        states[k, _SPEED] += span_s * acceleration
        states[k, _ANGLE] -= STEP_S * rotors.yielding[k] * ahead
        signal += rotors.stabiliser[k, -2] * acceleration
        error = min(max(signal, -rotors.stabiliser[k, -1]), rotors.stabiliser[k, -1]) - (magnitude - v)
        states[k, _REGULATOR] += STEP_S / _REGULATOR_S * (error - states[k, _REGULATOR])
        drive = rotors.field[k, 2] * (_AT_ONCE * error + (1 - _AT_ONCE) * states[k, _REGULATOR])
        flow = (flow * turn.conjugate() - current) * axis.conjugate()
        drive = min(drive, max(_CEILING_PU - rotors.field[k, 3], 0.0)) + rotors.field[k, 1] * flow.imag
        states[k, _FIELD] += STEP_S * rotors.field[k, 0] * (drive - states[k, _FIELD])
        states[k, _DAMPER] += (
            STEP_S * rotors.damper[k, 0] * (rotors.damper[k, 1] * flow.real - states[k, _DAMPER])
        )
