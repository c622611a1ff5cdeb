from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.flight.notices import Notice
from sim.flight.results import Extent, MeanOrbit, Summary
from sim.keep.judge import Kept
from stationkeep.reports.mission.figures import limits_table, orbit_table, summary_table
from stationkeep.reports.mission.verdict import tone, verdict
from stationkeep.wording import at_least


def kept(words, held_days=365.25, most=0.03, implied=True):
    return Kept(-0.1, 0.1, 0.0, most, held_days, 0.0, 0.0, words, "°", implied)


def changed(lost, ruins):
    return {"warnings": (Notice("", "orbit_changed", lost=lost, ruins=ruins),)}


def stated(**held_days):
    limits = {key: kept(f"the {key}", days, implied=False) for key, days in held_days.items()}
    return {"keep": limits, "held_days": min(held_days.values())}


ORBIT = MeanOrbit(26600, 0.741, 63.4, 330, 240, 511)
HELD = Summary(
    name="Test",
    law="vopt",
    tolerance_deg=0.1,
    days=365.25,
    ended="completed",
    burns=731,
    saturated_burns=0,
    delta_v_m_s=93.0,
    capture_delta_v_m_s=None,
    propellant_used_kg=12.0,
    propellant_leaked_kg=0.0,
    propellant_left_kg=3.0,
    propellant_unusable_kg=0.0,
    propellant_needed_kg=11.0,
    delta_v_needed_m_s=93.0,
    empty_after_days=None,
    held_days=365.25,
    node_error_deg=-0.02,
    max_node_error_deg=0.03,
    max_track_error_deg=0.6,
    required_delta_v_m_s_per_year=90.0,
    initial=ORBIT,
    final=ORBIT,
    warnings=(),
    keep={"node_deg": kept("the node")},
)
COST = "731 burns gave 93 m/s and used 12 kg; the tank has 3 kg left."
DRY = {"empty_after_days": 2.2, "held_days": 2.9, "propellant_needed_kg": 41.5}
INSIDE = kept("the node", 0, implied=False)
UNCAUGHT = {
    "captured_after_days": None,
    "held_days": 0,
    "keep": {
        "node": INSIDE,
        "height": replace(INSIDE, words="the height", min=0.2, max=0.5, end=0.2),
        "shape": replace(INSIDE, words="the shape", max=0.5, end=0.5),
    },
}
LOST = "Held the node for 2.9 days; the tank was empty after 2.2 days."


@pytest.mark.parametrize(
    ("changes", "expected", "expected_tone"),
    [
        ({}, f"Held the node within 0.1° for all 365.25 days. {COST}", "good"),
        (DRY, f"{LOST} Holding to the end would take 41.5 kg.", "bad"),
        (
            {**DRY, "propellant_needed_kg": 2.2004},  # 2.2 kg would run out
            f"{LOST} Holding to the end would take 2.21 kg.",
            "bad",
        ),
        (
            {**DRY, "warnings": (Notice("", "load_caveat", reentry_days=200.0),)},
            f"{LOST} Holding until re-entry would take 41.5 kg.",
            "bad",
        ),
        (
            {**DRY, "propellant_needed_kg": None},
            f"{LOST} Holding to the end would take 93 m/s, beyond this thruster at any load.",
            "bad",
        ),
        (
            {**DRY, "propellant_needed_kg": None, "delta_v_needed_m_s": None},
            f"{LOST} {COST}",
            "bad",
        ),
        (
            {**DRY, "empty_after_days": 365.0, "held_days": 365.25},
            "Held the node within 0.1° for all 365.25 days, though the tank was empty after "
            "365 days. Burning on to the end would take 41.5 kg.",
            "good",
        ),
        (
            {"held_days": 0.7, "keep": {"node_deg": kept("the node", 0.7, 54.1)}},
            "Held the node for only 0.7 days of 365.25; the error reached 54.1°, against a "
            f"tolerance of 0.1°. {COST}",
            "bad",
        ),
        (
            {"empty_after_days": 300.0, "propellant_needed_kg": 15.0},
            "Held the node within 0.1° for all 365.25 days, though the tank was empty after "
            f"300 days. {COST}",
            "good",
        ),
        (
            {
                "law": "neutral",
                "held_days": 4.7,
                "keep": HELD.keep | {"inclination_deg": kept("the inclination", 4.7, 0.3)},
            },
            "Held the orbit's plane for only 4.7 days of 365.25; the inclination's error reached "
            "0.3°, against a tolerance of 0.1°. 731 burns gave 93 m/s and used 12 kg.",
            "bad",
        ),
        (
            {"ended": "reentry", "days": 200.1, "held_days": 200.1},
            f"The craft re-entered after 200 days. Held the node within 0.1° until then. {COST}",
            "bad",
        ),
        (
            {"ended": "fault", "days": 1.6, "held_days": 1.6},
            f"A fault ended the run after 1.6 days. Held the node within 0.1° until then. {COST}",
            "bad",
        ),
        (
            {"law": "none", "held_days": 0.7, "node_error_deg": -54.1},
            "With no control, the node drifted -54.1° off target in 365.25 days; it passed 0.1° "
            "after 0.7 days.",
            "neutral",
        ),
        (
            changed("the perigee went to 304 km", ruins=True),
            "Held the node within 0.1° for all 365.25 days, but lost the orbit: the perigee went "
            f"to 304 km. {COST}",
            "bad",
        ),
        (
            changed("the perigee turned by 23°", ruins=False),
            f"Held the node within 0.1° for all 365.25 days, but the perigee turned by 23°. {COST}",
            "neutral",
        ),
        (
            {"warnings": (Notice("", "no_burn_needed"),)},
            "Held the node within 0.1° for all 365.25 days. No burn is needed, but the law used "
            "12 kg.",
            "neutral",
        ),
        (
            stated(node=365.25, inclination=365.25),
            f"Held the node and the inclination for all 365.25 days. {COST}",
            "good",
        ),
        (
            {**stated(node=365.25), "captured_after_days": 12.34},
            f"Held the node from day 12.3 to day 365.25. {COST}",
            "good",
        ),
        (
            {
                **stated(node=365.25, height=365.25, shape=365.25),
                "captured_after_days": 12.34,
                "capture_delta_v_m_s": 60.0,
            },
            "Held the node, height and shape from day 12.3 to day 365.25. Capture took 60 m/s and "
            "upkeep 33 m/s, using 12 kg; the tank has 3 kg left.",
            "good",
        ),
        (
            {**stated(node=0), "captured_after_days": 200.0},
            "Not held: getting inside the limits took 200 of the 365.25 days, which is over a "
            f"quarter. {COST}",
            "bad",
        ),
        (
            {"held_days": 9, "keep": {"node_deg": kept("the node", 9, 0.10004)}},
            "Held the node for only 9 days of 365.25; the error reached 0.10004°, against a "
            f"tolerance of 0.1°. {COST}",
            "bad",
        ),
        (UNCAUGHT, f"Never brought the height inside the limits in 365.25 days. {COST}", "bad"),
        (
            {**UNCAUGHT, "keep": {"shape": UNCAUGHT["keep"]["shape"]}},
            f"Never settled inside the limits in 365.25 days: the shape ended outside. {COST}",
            "bad",
        ),
        (
            {**DRY, **stated(node=365.25, height=2.9)},
            "Lost the height after 2.9 days; held the node. The tank was empty after 2.2 days; "
            "holding to the end would take 41.5 kg.",
            "bad",
        ),
        (
            {**DRY, **stated(node=90, height=2.9), "ended": "reentry", "reentry_utc": "2027-01-01"},
            "The craft re-entered after 365.25 days, on 2027-01-01. Lost the height after 2.9 days "
            "and the node after 90 days. The tank ran dry; holding to the end would take 41.5 kg.",
            "bad",
        ),
        (
            {**stated(node=365.25, inclination=90, altitude=0), "law": "none"},
            "With no control, lost the altitude at the start and the inclination after 90 days; "
            "held the node.",
            "bad",
        ),
    ],
)
def test_the_verdict_is_true_of_each_outcome(changes, expected, expected_tone):
    summary = replace(HELD, **changes)
    assert verdict(summary) == expected
    assert tone(summary) == expected_tone


def test_figures_that_do_not_apply_are_left_out():
    coasting = replace(HELD, law="none", required_delta_v_m_s_per_year=None)
    labels = [label for label, _ in summary_table(coasting).rows]
    assert "Mission" in labels
    assert not {"Burns", "Propellant", "Node error", "Load to hold to the end"} & set(labels)


def test_the_table_of_limits_names_the_day_on_which_each_was_passed():
    table = limits_table(replace(HELD, **stated(node=365.25, inclination=90)))
    assert table.rows[0] == ("Node", "±0.1°", "0°", "0.03°", "held")
    assert (table.rows[1][-1], table.tones) == ("lost after 90 days", [None, "bad"])


def test_a_capture_that_fails_blames_only_the_limits_that_were_passed():
    table = limits_table(replace(HELD, **UNCAUGHT))
    assert [row[-1] for row in table.rows] == [
        "always inside",
        "never inside",
        "outside at the end",
    ]
    assert table.tones == [None, "bad", "bad"]


def slot(least, most, low=19.15, high=19.25):
    middle = (low + high) / 2
    limit = Kept(low, high, least, most, 81, middle, most, "the longitude", "°", False)
    extents = {"longitude_deg": Extent(middle, least, least, most)}
    return replace(HELD, keep={"longitude_deg": limit}, held_days=81, extents=extents)


@pytest.mark.parametrize("miss_deg", [0.003, 0.0003, 0.000004])
def test_a_miss_is_printed_with_enough_digits_to_see_it(miss_deg):
    summary = slot(19.15 - miss_deg, 19.24)
    _, allowed, least, _, outcome = limits_table(summary).rows[0]
    assert allowed == "19.15° to 19.25°" and float(least[:-1]) == pytest.approx(19.15 - miss_deg)
    assert float(least[:-1]) < 19.15
    assert f"by {miss_deg:f}".rstrip("0") in outcome and outcome.endswith("°")
    assert verdict(summary).startswith(f"Lost the longitude by {miss_deg:f}".rstrip("0"))


@pytest.mark.parametrize(
    ("least", "most", "low", "west"),
    [(-182.89, 100, 98, -180), (-20, 226, 225, 0), (170, 190, 179, 0)],
)
def test_longitudes_are_printed_in_one_range(least, most, low, west):
    summary = slot(least, most, low, low + 2)
    cells = [*limits_table(summary).rows[0][2:4], *orbit_table(summary).rows[0][1:]]
    printed = [float(cell.rstrip("°")) for cell in cells]
    assert all(west <= each < west + 360 for each in printed)
    assert printed[0] % 360 == pytest.approx(least % 360)


@given(st.floats(1e-4, 1e7), st.integers(3, 4))
def test_a_load_is_never_printed_as_less_than_it_is(load_kg, digits):
    printed_kg = float(at_least(load_kg, digits=digits).replace(",", ""))
    assert load_kg * (1 - 1e-9) <= printed_kg <= load_kg * (1 + 10 ** (1 - digits))
