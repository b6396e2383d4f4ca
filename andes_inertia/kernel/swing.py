"""The swings of a few rotors on a linear network, after many contingencies at once."""

import numpy as np

from .compiler import compiled, inner
from .rotors import CHANGES, DEEPEST_DIP_PU, FALL, LAGS_S, LOAD_ANGLE, POWER, RISE, STEP_S, Disturbed, Rotors

_ROCOF_UNTIL_S, _QUIET_S = 2.0, 0.7
# A rotor's states. The lags of its governor follow, and then those of its stabiliser.
_ANGLE, _SPEED, _FIELD, _DAMPER, _REGULATOR, _OWN = range(6)
# A usual voltage regulator, whose gain falls to this share for fast changes.
_REGULATOR_S, _AT_ONCE = 10.0, 0.2


@compiled
def swing_peaks(
    impedances: np.ndarray,
    rotors: Rotors,
    disturbed: Disturbed,
    triggers: np.ndarray,
    windows: np.ndarray,
    synchronous: float,
    horizon_s: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The peaks by contingency: of each rotor and last of their centre of inertia; and of the network.

    A rotor's are the fall and the rise of its speed, that of its load angle, the change of its power, and
    that of its speed within each of the ``windows`` of steps.
    The network's are the deepest dip of a port's voltage, and the widest swing between two ports' angles.
    ``impedances`` takes the ports' P and Q to their angles and voltages, from the right. A row of
    ``triggers`` has a rotor, the fall of its speed, a delay, and the power that it then gets.
    """
    count, size = disturbed.kept.shape
    ports, kept_steps = len(impedances) // 2, windows.max() + 1
    follows, early_s = 1 - np.exp(-STEP_S / np.array(LAGS_S)[1:]), _ROCOF_UNTIL_S + STEP_S * kept_steps
    states, history = (
        np.zeros((count, size, _OWN + 2 * len(follows))),
        np.zeros((count, size + 1, kept_steps)),
    )
    peaks, network = np.zeros((count, size + 1, CHANGES + len(windows))), np.zeros((count, 2))
    injected, speeds, extra = np.zeros((count, 2 * ports)), np.zeros(size + 1), np.zeros(size)
    due_s, ends_s = np.full((count, len(triggers)), np.inf), np.full(count, early_s)
    for step in range(int(horizon_s / STEP_S)):
        time_s, now = step * STEP_S, (step + 1) % kept_steps
        if time_s > ends_s.max():
            break
        seen = injected @ impedances
        for each in range(count):
            if time_s > ends_s[each]:
                continue
            own, kept = seen[each], disturbed.kept[each]
            _disturb(own, impedances, disturbed.lost[each], disturbed.port[each], disturbed.feedback[each])
            _trigger(extra, triggers, states[each], due_s[each], time_s)
            span_s = STEP_S if step else STEP_S / 2  # Speeds run half a step behind the angles.
            _advance(
                states[each],
                speeds,
                peaks[each],
                injected[each],
                rotors,
                kept,
                own,
                extra,
                follows,
                span_s,
                synchronous,
            )
            for k in range(size + 1):
                if abs(speeds[k]) > max(peaks[each, k, FALL], peaks[each, k, RISE]):
                    ends_s[each] = max(ends_s[each], time_s + _QUIET_S)
                peaks[each, k, FALL] = max(peaks[each, k, FALL], -speeds[k])
                peaks[each, k, RISE] = max(peaks[each, k, RISE], speeds[k])
            lowest = highest = own[0]
            for port in range(ports):
                lowest, highest = min(lowest, own[port]), max(highest, own[port])
                network[each, 0] = max(network[each, 0], -own[ports + port])
            network[each, 1] = max(network[each, 1], highest - lowest)
            if not network[each, 0] < DEEPEST_DIP_PU:
                ends_s[each] = time_s
            elif time_s < early_s:
                for number in range(len(windows)):
                    before = (now - windows[number]) % kept_steps
                    for k in range(size + 1):
                        history[each, k, now] = speeds[k]
                        moved = abs(speeds[k] - history[each, k, before])
                        peaks[each, k, CHANGES + number] = max(peaks[each, k, CHANGES + number], moved)
    return peaks, network


@inner
def _disturb(
    seen: np.ndarray, impedances: np.ndarray, lost: np.ndarray, at: int, feedback: np.ndarray
) -> None:
    """Add to the ports' angles and voltages what the contingency does to them."""
    ports = len(seen) // 2
    angle, voltage = seen[at] + lost[at], seen[ports + at] + lost[ports + at]
    p, q = (
        feedback[0, 0] * angle + feedback[0, 1] * voltage,
        feedback[1, 0] * angle + feedback[1, 1] * voltage,
    )
    for place in range(2 * ports):
        seen[place] += lost[place] - p * impedances[at, place] - q * impedances[ports + at, place]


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
def _advance(
    states: np.ndarray,
    speeds: np.ndarray,
    peaks: np.ndarray,
    injected: np.ndarray,
    rotors: Rotors,
    kept: np.ndarray,
    seen: np.ndarray,
    extra: np.ndarray,
    follows: np.ndarray,
    span_s: float,
    synchronous: float,
) -> None:
    """One step of every rotor. It fills in their ``speeds``, and what their inner voltages inject."""
    ports, momentum, inertia = len(seen) // 2, 0.0, 0.0
    for place in range(2 * ports):
        injected[place] = 0.0
    for k in range(len(kept)):
        speeds[k] = 0.0
        if not kept[k]:
            continue
        port, y, v, current = rotors.port[k], rotors.admittance[k], rotors.voltage[k], rotors.current[k]
        angle, speed, rise = states[k, _ANGLE], states[k, _SPEED], seen[ports + port]
        behind, axis = v + 1j * current * (1 / y), rotors.q_axis[k]
        change = 1j * behind * angle + axis * complex(states[k, _FIELD], -states[k, _DAMPER])
        flow = -1j * y * (change - complex(rise, v * seen[port]))
        given = (change * current.conjugate() + behind * flow.conjugate()).real
        peaks[k, LOAD_ANGLE], peaks[k, POWER] = (
            max(peaks[k, LOAD_ANGLE], angle - seen[port]),
            max(peaks[k, POWER], abs(given)),
        )
        power, signal = extra[k] - given - rotors.damping[k] * speed, rotors.stabiliser[k, 0] * speed
        felt, at_once = min(max(-speed, -rotors.band[k, 1]), rotors.band[k, 0]), rotors.gains[k, 0]
        for lag in range(len(follows)):
            states[k, _OWN + lag] += follows[lag] * (felt - states[k, _OWN + lag])
            power += rotors.gains[k, 1 + lag] * states[k, _OWN + lag]
            own = _OWN + len(follows) + lag
            states[k, own] += follows[lag] * (speed - states[k, own])
            signal += rotors.stabiliser[k, 1 + lag] * states[k, own]
        # The part that has no lag is taken implicitly, since a converter's can be very fast.
        mass = rotors.inertia[k] + span_s * max(at_once, 0.0) * (felt == -speed) / 2
        states[k, _SPEED] = speeds[k] = speed + span_s * (power + at_once * felt) / mass
        states[k, _ANGLE] += STEP_S * (synchronous * speeds[k] - rotors.yielding[k] * (angle - seen[port]))
        flow = (flow - 1j * current * angle) * axis.conjugate()
        signal += rotors.stabiliser[k, -2] * (speeds[k] - speed) / span_s
        error = min(max(signal, -rotors.stabiliser[k, -1]), rotors.stabiliser[k, -1]) - rise
        states[k, _REGULATOR] += STEP_S / _REGULATOR_S * (error - states[k, _REGULATOR])
        drive = rotors.field[k, 2] * (_AT_ONCE * error + (1 - _AT_ONCE) * states[k, _REGULATOR])
        drive += rotors.field[k, 1] * flow.imag
        states[k, _FIELD] += STEP_S * rotors.field[k, 0] * (drive - states[k, _FIELD])
        states[k, _DAMPER] += (
            STEP_S * rotors.damper[k, 0] * (rotors.damper[k, 1] * flow.real - states[k, _DAMPER])
        )
        change = 1j * behind * states[k, _ANGLE] + axis * complex(states[k, _FIELD], -states[k, _DAMPER])
        injected[port] += kept[k] * v * y * change.imag
        injected[ports + port] += kept[k] * v * y * change.real
        momentum += kept[k] * rotors.inertia[k] * speeds[k]
        inertia += kept[k] * rotors.inertia[k]
    speeds[len(kept)] = momentum / inertia
