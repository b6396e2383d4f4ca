"""The time plots mark the limits and triggers that apply to their curves."""

import ring
import triggering


def levels(axes):
    return sorted(line.get_ydata()[0] for line in axes.lines if list(line.get_xdata()) == [0, 1])


def test_limits_and_triggers_are_drawn_unless_they_would_flatten_the_curves():
    result = triggering.assessed(
        triggering.units(5),
        validate=False,
        load_shedding=[*triggering.STAGES[:2], {"trigger_mhz": 5000, "share": 0.1}],
        technologies=[triggering.RESERVE, triggering.RESERVE | {"name": "unused", "trigger_mhz": 300}],
        scenarios=[{"name": "usual"}, {"name": "no stages", "load_shedding": False}],
        requirements=[
            {"nadir_mhz": 1100, "zenith_mhz": 500, "rocof_mhz_s": 500},
            {"nadir_mhz": 1300, "rocof_mhz_s": 450, "window_s": 2},
        ],
    )
    frequency, rocof = result.plot_responses(scenario="usual").axes
    assert (levels(frequency), levels(rocof)) == ([-1200, -1100, -1000, -400], [-500])
    assert levels(result.plot_responses(scenario="no stages").axes[0]) == [-1100, -400]


def test_a_limit_for_a_tag_is_not_drawn_for_other_disturbances():
    result = ring.assessed(
        disturbances=[{"bus": 4, "mw": 50, "tag": "usual"}, {"bus": 6, "mw": 80}],
        requirements=[{"nadir_mhz": 200, "tags": ["usual"]}, {"nadir_mhz": 300, "rocof_mhz_s": 90_000}],
        what_ifs=False,
    )
    tagged, other = (result.plot_responses(name).axes for name in ("+50 MW at bus 4", "+80 MW at bus 6"))
    assert (levels(tagged[0]), levels(other[0]), levels(other[1])) == ([-200], [-300], [])
