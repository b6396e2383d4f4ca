"""The form of the machines' swing equation: ANDES's, in torque, or PSS/E's, in power.

For the second, each machine gets a ``PowerSwing`` device, which a saved case keeps.
"""

from ...case import Case, in_service
from ...errors import InputError
from ...systems import catalogue, models_of

SWING_FORMS = ("torque", "power")


def apply_swing(case: Case, swing: str) -> None:
    """Give every machine of the case the form named, whatever form it has. Call it again after adding one."""
    if swing not in SWING_FORMS:
        raise InputError(f"swing must be 'torque' or 'power', not {swing!r}")
    case.tables.pop("PowerSwing", None)
    if swing == "torque":
        return
    # A machine that plays a recording back has no rotor.
    with_rotor = [name for name in models_of("SynGen") if "tm" in catalogue().models[name].algebs]
    for machine in case.rows(*with_rotor):
        case.add("PowerSwing", {"idx": f"swing {machine['idx']}", "syn": machine["idx"]})


def swing_of(case: Case) -> str:
    """The form of the case's swing equation: ``power`` if any machine has that form."""
    return "power" if any(map(in_service, case.rows("PowerSwing"))) else "torque"
