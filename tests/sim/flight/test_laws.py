"""How the laws behave in flight."""

import numpy as np
import pytest

from controller.errors import LawNotApplicable

PERIOD_S = 43175
NOISE = {"navigation__position_sigma_km": 2, "navigation__velocity_sigma_m_s": 0.5}
SLOW_VALVE = {"valve__open_delay_ms": 900, "valve__rise_ms": 200, "valve__close_delay_ms": 100}


def gaps_in_orbits(flight):
    burns = flight.burns
    period_s = flight.scenario.orbit.period_s
    return np.diff(burns.thrust_start_s + burns.thrust_s / 2) / period_s


def test_burns_are_centred_on_v_opt_whatever_the_valves_delay(flown):
    burns = flown("molniya-1966", run__days=0.4, **SLOW_VALVE).burns
    assert burns.thrust_start_s[0] + burns.thrust_s[0] / 2 == pytest.approx(25970 - 21587.5, abs=1)
    assert burns.delta_v_m_s[0] == pytest.approx(1.911, rel=1e-3)
    assert burns.duration_s[0] - burns.thrust_s[0] == pytest.approx(0.9)


@pytest.mark.parametrize(
    "beliefs",
    [{"thruster.thrust_n": 1.1}, {"thruster.thrust_n": 0.7}, {"spacecraft.dry_mass_kg": 25}],
)
def test_wrong_beliefs_show_in_the_first_burn_and_still_hold_the_node(flown, beliefs):
    flight = flown("molniya-1966", spare=True, run__days=30, beliefs=beliefs)
    assert abs(flight.burns.delta_v_m_s[0] / 1.911 - 1) > 0.08
    assert flight.summary.held
    assert flight.summary.max_node_error_deg < 0.074  # one orbit's drift
    assert flight.summary.delta_v_m_s == pytest.approx(113, rel=0.03)


@pytest.mark.parametrize("law", ["vopt", "neutral", "track"])
@pytest.mark.parametrize("dry_mass_kg", [10, 27, 50])
@pytest.mark.parametrize("every", [1, 10])
def test_a_wrong_mass_costs_little_even_when_the_first_burn_comes_at_once(
    flown, law, dry_mass_kg, every
):
    values = {"control__law": law, "control__every_orbits": every, "run__days": 365}
    right = flown("tundra", **values).summary
    wrong = flown("tundra", beliefs={"spacecraft.dry_mass_kg": dry_mass_kg}, **values).summary
    assert wrong.held
    assert wrong.delta_v_m_s < 1.03 * right.delta_v_m_s + 0.5


def test_v_opt_drifts_across_apogee_without_a_skipped_or_doubled_burn(flown):
    flight = flown("molniya-1966", spare=True, orbit__argp_deg=272, run__days=60)
    assert flight.history.argp_deg[0] > 270 > flight.history.argp_deg[-1]
    assert gaps_in_orbits(flight) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("argp_deg", [0, 1, 180, 181])
@pytest.mark.parametrize("noise", [{}, NOISE])
def test_tied_roots_give_one_burn_an_orbit_and_one_change_of_side(flown, argp_deg, noise):
    flight = flown("molniya-1966", spare=True, orbit__argp_deg=argp_deg, run__days=30, **noise)
    assert flight.summary.burns in (59, 60, 61)
    assert np.all(np.abs(gaps_in_orbits(flight) - 1) <= 0.5)
    assert np.count_nonzero(np.diff(flight.burns.normal)) <= 1
    assert flight.summary.held


@pytest.mark.parametrize("every", [2, 5])
def test_every_orbits(flown, every):
    values = {"control__every_orbits": every, "control__tolerance_deg": 0.2, "run__days": 30}
    flight = flown("molniya-1966", spare=True, **values)
    assert gaps_in_orbits(flight) == pytest.approx(every, abs=0.01)
    assert flight.summary.held


def test_what_is_too_short_for_the_valve_is_carried_over(flown):
    free = flown("tundra", spare=True, run__days=100)
    coarse = flown("tundra", spare=True, run__days=100, valve__min_on_time_ms=60_000)
    assert free.burns.duration_s.max() < 60 <= coarse.burns.duration_s.min()
    assert coarse.summary.held
    assert coarse.summary.delta_v_m_s == pytest.approx(free.summary.delta_v_m_s, rel=0.05)


def test_a_shortest_pulse_wider_than_the_tolerance_is_centred_in_it(flown):
    flight = flown("tundra", spare=True, run__days=200, valve__min_on_time_ms=280_000)
    assert flight.burns.duration_s == pytest.approx(280)
    assert np.ptp(flight.history.node_error_deg) > 0.1
    assert flight.summary.held


def test_what_max_burn_s_cuts_off_is_made_up_later(flown):
    free = flown("tundra", spare=True, run__days=200)
    limit_s = 1.04 * free.burns.duration_s.mean()
    capped = flown("tundra", spare=True, run__days=200, control__max_burn_s=limit_s)
    assert capped.burns.duration_s.max() == limit_s
    assert capped.summary.delta_v_m_s == pytest.approx(free.summary.delta_v_m_s, rel=0.02)
    assert any("saturated" in warning for warning in capped.summary.warnings)


@pytest.mark.parametrize("law", ["vopt", "neutral"])
def test_noise_larger_than_the_drift_costs_little(flown, law):
    quiet = flown("tundra", spare=True, control__law=law).summary
    noisy = flown("tundra", spare=True, control__law=law, **NOISE).summary
    assert noisy.held
    assert noisy.delta_v_m_s < 1.05 * quiet.delta_v_m_s


def test_noise_alone_buys_almost_no_burns(flown):
    polar = {"orbit__inclination_deg": 90, "environment__forces": ["j2"]}
    summary = flown("tundra", spare=True, **polar, **NOISE).summary
    assert summary.held
    assert summary.delta_v_m_s < 0.01 * 0.5 * 1096  # chasing it would take a sigma every orbit


@pytest.mark.parametrize(
    "orbit",
    [
        {"orbit__eccentricity": 0},
        {"orbit__inclination_deg": 116.6},
        {"orbit__semi_major_axis_km": 200_000, "orbit__eccentricity": 0.95},
    ],
)
def test_vopt_pays_the_closed_form_price_on_other_orbits(flown, orbit):
    values = {"environment__forces": ["j2"], "thruster__thrust_n": 20, "run__days": 730.5}
    summary = flown("tundra", spare=True, **values, **orbit).summary
    assert summary.held
    assert summary.delta_v_m_s == pytest.approx(2 * summary.required_delta_v_m_s_per_year, rel=0.03)


@pytest.mark.parametrize("raan_deg", [0, 40, 85, 130, 175, 230, 285])
def test_track_holds_from_other_nodes_and_longitudes(flown, raan_deg):
    values = {"orbit__raan_deg": raan_deg, "orbit__true_anomaly_deg": raan_deg}
    summary = flown("molniya-track", spare=True, **values, **NOISE).summary
    assert summary.held and summary.max_track_error_deg < 1
    assert summary.delta_v_m_s - summary.capture_delta_v_m_s < 15


def test_track_finds_the_daily_repeat_of_a_tundra(flown):
    summary = flown("tundra", control__law="track").summary
    assert summary.held and summary.delta_v_m_s < 3


def test_track_reports_the_cost_of_capture(flown):
    summary = flown("molniya-track", orbit__semi_major_axis_km=26656, run__days=100).summary
    perigee_m_s = np.sqrt(3.986e14 / 26.6e6 * 1.72 / 0.28)
    lowering_m_s = 100e3 * 3.986e14 / (2 * 26.6e6**2 * perigee_m_s)
    assert summary.capture_delta_v_m_s == pytest.approx(lowering_m_s, rel=0.05)
    assert summary.held


@pytest.mark.parametrize("norad", ["7780", "8195", "13012"])
def test_track_holds_a_real_molniya(flown, shared_data, norad):
    start = {"orbit__file": str(shared_data / "satellites" / "start.tle"), "orbit__object": norad}
    forces = ["gravity", "moon", "sun", "drag", "srp"]
    summary = flown("molniya-track", spare=True, environment__forces=forces, **start).summary
    assert summary.held and summary.ended == "completed"


def test_track_keeps_up_with_drag_as_the_perigee_sinks(flown):
    forces = ["gravity", "moon", "sun", "drag", "srp"]
    values = {"orbit__raan_deg": 175, "environment__forces": forces, "run__days": 890}
    summary = flown("molniya-track", spare=True, **values).summary
    assert summary.final.perigee_altitude_km < 150
    assert summary.held


def test_track_names_the_nearest_axis_that_repeats(flown):
    with pytest.raises(LawNotApplicable, match="does not nearly repeat") as refusal:
        flown("molniya-track", orbit__semi_major_axis_km=25000)
    axis_km = float(str(refusal.value).split("semi_major_axis_km = ")[1].split(";")[0])
    values = {"control__law": "none", "environment__forces": ["j2"], "run__days": 30}
    summary = flown("molniya-track", orbit__semi_major_axis_km=axis_km, **values).summary
    assert summary.max_track_error_deg < 0.3  # 0.5 km off would give that


def test_track_suggests_no_axis_where_the_size_is_not_the_trouble(flown):
    with pytest.raises(LawNotApplicable, match="too round") as refusal:
        flown("tundra", control__law="track", orbit__eccentricity=0.01)
    assert "semi_major_axis_km" not in str(refusal.value)
