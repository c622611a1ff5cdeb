"""From a scenario, a track and a log to the burns, the thrust and the propellant that they show."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf, radians, sqrt
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from controller.dynamics.elements import Array
from controller.dynamics.epochs import normal_epoch, seconds_between, utc_text
from controller.earth import DAY_S, RADIUS_M
from controller.errors import InputError, one_line
from controller.navigation.forecast import Lost
from controller.navigation.partials import elements_of
from sim.flight.start import starting_mass_kg
from sim.manners import Rows
from sim.orbit.environment import environment_of
from sim.scenario import Scenario
from sim.studies.reconstruct.onward import onward_scenario, orbit_table
from sim.studies.reconstruct.propellant import Firing, Gauge, firings, gauge, thruster_along
from sim.studies.reconstruct.results import (
    MeasuredBurn,
    MeasuredThruster,
    Reconstruction,
    Residuals,
)
from sim.studies.reconstruct.search import fit_track, is_short
from sim.studies.reconstruct.sizes import MEASURED_SHARE, Pooled, Sizes, burn_sizes, pooled
from sim.studies.reconstruct.smoother import MAIN, Burn, Fit
from sim.studies.reconstruct.track import LoggedBurn, Nodes, Track, nodes_of

_LEAST_SIGMA_M = 0.1  # of a position: the model of the Earth's turning is no better
_USUAL_SIGMA_M = 10.0  # where neither the track nor the scenario tells
_LOG_SLACK_S = 60.0  # a log's clock may be on another time scale, and a precise orbit smears a burn
_LEAST_POINTING_RAD = 0.05
_KNOWN_SCALE = 0.1  # a scale with a wider sigma is not given
_SAME_THRUSTER = 0.25  # the share within which a log's Δv and the scenario's thruster must agree
_ROUGH, _FAILED_SHARE, _ASKEW_DEG = 3.0, 0.5, 20.0
_LONGEST_UNSEEN_S = 3600.0  # between the scenario's epoch and the track, without a warning
_NAMED = 3  # burns in one warning


def reconstruct(
    scenario: Scenario,
    track: Track,
    log: Sequence[LoggedBurn] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Reconstruction:
    craft, nodes, name = scenario.believed(), nodes_of(track), one_line(PurePath(track.source).name)
    end_s, warnings = float(nodes.times_s[-1]), [*scenario.notes, *track.notes]
    stated_s = seconds_between(track.epoch, scenario.orbit.epoch)
    tank_s = stated_s if -scenario.run.days * DAY_S < stated_s < end_s else 0.0
    fired = firings(craft, log or (), track.epoch, tank_s)
    stated_m = 1e3 * scenario.navigation.position_sigma_km
    sigma_m = (stated_m or _USUAL_SIGMA_M) if nodes.sigma_m is None else nodes.sigma_m
    sigma_m = max(sigma_m, _LEAST_SIGMA_M)
    world = replace(environment_of(scenario, end_s + DAY_S), epoch=track.epoch)
    expected = _expected(craft, fired, float(nodes.times_s[0]), end_s)
    weakest_n = min((thruster.thrust_n for thruster in craft.all_thrusters), default=inf)
    try:
        fit = fit_track(
            nodes, world, sigma_m, starting_mass_kg(craft), weakest_n, expected, progress
        )
    except Lost as why:
        raise InputError(
            f"{track.source} is not the track of one satellite: {why}; check its frame, its units "
            "and its times, and the sizes in the log"
        ) from None

    sizes, count = burn_sizes(fit), max(len(craft.all_thrusters), 1)
    planned_m_s = np.array([np.nan if b.logged is None else b.sigma_m_s for b in fit.burns])
    places = [
        thruster_along(craft, way) if burn.logged is None else fired[burn.logged].thruster
        for burn, way in zip(fit.burns, sizes.directions, strict=True)
    ]
    each = pooled(sizes, planned_m_s, places, count)
    whole = each if count == 1 else pooled(sizes, planned_m_s, [0] * len(places), 1)
    scale, scale_sigma = _scale(whole, 0)
    burns = _measured_burns(craft, track.epoch, fit, sizes, places)
    fitted = [fired[burn.logged] for burn in fit.burns if burn.logged is not None]
    thrusters = _measured_thrusters(craft, fitted, each, warnings)

    # Burns before the scenario's epoch are already out of its tank. Those between it and the
    # track's start are booked from the log.
    before = [one for one in fired if tank_s <= one.start_s < nodes.times_s[0]]
    counted = np.array([burn.end_s > tank_s for burn in fit.burns], bool)
    tank = _gauge(craft, before, each, counted, places, (scale, scale_sigma), end_s - tank_s)

    used = ~np.isnan(fit.smoothed.residuals_m[:, 0])
    residuals = _residuals(fit).dated(track.epoch)
    end_utc = normal_epoch(utc_text(track.epoch, end_s, 6)[0])
    warnings += _doubts_of_track(fit, nodes, name, track.epoch)
    warnings += _doubts_of_burns(burns, fit, expected if log is not None else None)
    warnings += _doubts_of_lengths(burns, fit, weakest_n / starting_mass_kg(craft))
    warnings += _doubts_of_log(fired, len(fitted), end_s, scale)
    warnings += _doubts_of_tank(craft, tank, stated_s, tank_s, bool(before))
    orbit = orbit_table(fit.end, nodes.earth_fixed, end_utc, f"Fitted to the track {track.label}")
    seen = fit.end.partials(nodes.earth_fixed)[:3]
    thrusts_n = {n: one.thrust_n for n, one in enumerate(thrusters) if one.thrust_n}
    return Reconstruction(
        track=name,
        start_utc=track.epoch,
        end_utc=end_utc,
        fixes=int(used.sum()),
        fixes_refused=sum(step.refused for step in fit.steps),
        fix_sigma_m=fit.end.model.position_sigma_m,
        residual_rms_m=sqrt(3 * np.mean(fit.smoothed.residuals_m[used] ** 2)),
        position_sigma_m=sqrt(abs(np.trace(seen @ fit.end.full_covariance @ seen.T)))
        * fit.roughness,
        model=_model_words(fit),
        burns=Rows.of(MeasuredBurn, sorted(burns, key=lambda burn: burn.start_utc)),
        delta_v_m_s=float(each.m_s.sum()),
        delta_v_sigma_m_s=sqrt(max(each.covariance.sum(), 0.0)),
        thrust_scale=scale,
        thrust_scale_sigma=scale_sigma,
        thrusters=Rows.of(MeasuredThruster, thrusters),
        propellant_kg=tank.left_kg if tank else None,
        propellant_sigma_kg=tank.sigma_kg if tank else None,
        propellant_used_kg=tank.used_kg if tank else None,
        warnings=tuple(warnings),
        residuals=residuals,
        scenario=onward_scenario(scenario, orbit, tank, thrusts_n),
    )


def _expected(
    craft: Scenario, fired: Sequence[Firing], first_s: float, last_s: float
) -> list[Burn]:
    """The part of each logged burn that the track spans. Its size is left to the track."""
    burns = []
    for number, one in enumerate(fired):
        start_s, end_s = max(one.start_s, first_s), min(one.start_s + one.duration_s, last_s)
        if start_s < end_s:
            size_m_s = one.planned_m_s * min((end_s - start_s) / one.duration_s, 1.0)
            thrusters = craft.all_thrusters
            pointing_rad = radians(thrusters[one.thruster].pointing_sigma_deg) if thrusters else 0
            across = max(pointing_rad, _LEAST_POINTING_RAD) if one.direction else 1.0
            delta_v_m_s = size_m_s * np.array(one.direction or (0.0, 0.0, 0.0))
            shape = start_s, end_s - start_s, delta_v_m_s
            burns.append(Burn(*shape, size_m_s, across, _LOG_SLACK_S, number))
    return burns


def _scale(found: Pooled, group: int) -> tuple[float | None, float | None]:
    scale, sigma = float(found.scales[group]), float(found.scale_sigmas[group])
    return (scale, sigma) if sigma < _KNOWN_SCALE else (None, None)


def _measured_burns(
    craft: Scenario, epoch: str, fit: Fit, sizes: Sizes, places: Sequence[int]
) -> list[MeasuredBurn]:
    burns, thrusters = [], craft.all_thrusters
    found_s = np.reshape([(b.start_s, b.end_s) for b in fit.burns if b.logged is None], (-1, 2))
    for n, (burn, place) in enumerate(zip(fit.burns, places, strict=True)):
        size_m_s, sigma_m_s, way = (
            float(sizes.m_s[n]),
            float(sizes.sigmas_m_s[n]),
            sizes.directions[n],
        )
        start_s, duration_s, alone = burn.start_s, burn.duration_s, True
        if burn.logged is None:
            # Burns that were found on top of each other are one of many ways to fit the track.
            alone = np.count_nonzero((found_s[:, 0] < burn.end_s) & (found_s[:, 1] > start_s)) == 1
            lasts_s = (
                size_m_s * starting_mass_kg(craft) / thrusters[place].thrust_n if thrusters else inf
            )
            start_s, duration_s = _timing_s(burn, fit.smoothed.burns[burn] @ way, lasts_s)
        radial, along_track, normal = way.tolist()
        burns.append(
            MeasuredBurn(
                utc_text(epoch, start_s)[0],
                duration_s,
                None if burn.logged is None else burn.sigma_m_s,
                size_m_s,
                sigma_m_s,
                bool(alone) and sigma_m_s < MEASURED_SHARE * burn.sigma_m_s,
                radial,
                along_track,
                normal,
                thrusters[place].name if thrusters else None,
            )
        )
    return burns


def _timing_s(burn: Burn, pushes_m_s: Array, by_thrust_s: float) -> tuple[float, float]:
    """The start and the duration of a burn that was found, from the sizes of its pushes."""
    total_m_s, middles_s = float(pushes_m_s.sum()), [a + b / 2 for a, b in burn.spans_s]
    middle_s = float(np.clip(pushes_m_s @ middles_s / total_m_s, min(middles_s), max(middles_s)))
    if burn.duration_s > 3 * burn.slack_s:  # the pushes at its edges lengthen it
        duration_s = burn.duration_s * float(np.clip(total_m_s / pushes_m_s[MAIN], 0.5, 1.5))
    else:  # too short for the track to tell
        fits = 0 < by_thrust_s < burn.duration_s + 4 * burn.slack_s
        duration_s = by_thrust_s if fits else burn.duration_s
    return middle_s - duration_s / 2, duration_s


def _measured_thrusters(
    craft: Scenario, fitted: Sequence[Firing], found: Pooled, warnings: list[str]
) -> list[MeasuredThruster]:
    thrusters = []
    for place, thruster in enumerate(craft.all_thrusters):
        own = [one for one in fitted if one.thruster == place]
        timed = [(one.planned_m_s, one.nominal_m_s) for one in own if one.nominal_m_s]
        planned_m_s, nominal_m_s = np.sum(timed, axis=0) if timed else (1.0, 1.0)
        scale, sigma = _scale(found, place)
        thrust_n = scale and float(thruster.thrust_n * scale * planned_m_s / nominal_m_s)
        if thrust_n and abs(planned_m_s / nominal_m_s - 1) > _SAME_THRUSTER:
            warnings.append(
                f"In the log's on-times, {thruster.thrust_n:g} N would give {nominal_m_s:.3g} m/s, "
                f"and the log says {planned_m_s:.3g} m/s. So the scenario's thrust is left as it "
                "is; check it, and the craft's mass."
            )
            thrust_n = None
        thrusters.append(MeasuredThruster(thruster.name, len(own), scale, sigma, thrust_n))
    return thrusters


def _gauge(
    craft: Scenario,
    before: Sequence[Firing],
    found: Pooled,
    counted: NDArray[np.bool_],
    places: Sequence[int],
    scale: tuple[float | None, float | None],
    span_s: float,
) -> Gauge | None:
    strength, doubt = scale[0] or 1.0, scale[1] or _KNOWN_SCALE
    booked_m_s = np.array([one.planned_m_s for one in before])
    covariance = block_diag(
        doubt**2 * np.outer(booked_m_s, booked_m_s), found.covariance[np.ix_(counted, counted)]
    )
    sizes_m_s = np.r_[strength * booked_m_s, found.m_s[counted]]
    thrusters = [*(one.thruster for one in before), *np.array(places, int)[counted]]
    return gauge(craft, sizes_m_s, covariance, thrusters, abs(1 - strength), span_s)


def _residuals(fit: Fit) -> Residuals:
    used, j2 = [n for n, step in enumerate(fit.steps) if step.seen], fit.end.model.j2
    times_s = np.array([fit.steps[n].to_s for n in used])
    size, f, g, h, k, _ = np.transpose([elements_of(fit.steps[n].flown, j2) for n in used])
    # The filter's size is that of the energy, which holds the mean of J2's potential (Kozai 1959).
    axes_m, sin_i = np.exp(size), 2 * np.hypot(h, k) / (1 + h * h + k * k)
    axes_m += j2 * RADIUS_M**2 * (1 - 1.5 * sin_i**2) / (axes_m * (1 - f * f - g * g) ** 1.5)
    radial_m, along_track_m, normal_m = fit.smoothed.residuals_m[used].T
    return Residuals(times_s, radial_m, along_track_m, normal_m, axes_m / 1e3)


def _model_words(fit: Fit) -> str:
    model = fit.end.model
    forces = [
        f"gravity to degree {model.environment.gravity_degree}" if force == "gravity" else force
        for force in model.environment.forces
    ]
    whose = "the scenario's forces" if model.world else "all forces"
    return f"{whose}: {', '.join(forces) or 'none'}"


def _times(burns: Sequence[MeasuredBurn]) -> str:
    more = f" and {len(burns) - _NAMED:,} more" * (len(burns) > _NAMED)
    return ", ".join(burn.start_utc[:19] + "Z" for burn in burns[:_NAMED]) + more


def _doubts_of_track(fit: Fit, nodes: Nodes, name: str, epoch: str) -> list[str]:
    doubts = []
    if refused := [step.to_s for step in fit.steps if step.refused]:
        doubts.append(
            f"Fixes in {name} that lie off the orbit were left out: {len(refused):,}, the first at "
            f"{utc_text(epoch, refused[0], 0)[0]}."
        )
    if (rough := fit.roughness * sqrt(fit.end.model.noise_factor)) > _ROUGH:
        doubts.append(
            f"The track strays from the forces {rough:.0f} times as far as a real orbit should, so "
            "every sigma is wider and small burns may be missed. Check [spacecraft], and the "
            "track's frame and times."
        )
    if nodes.sigma_m is None:
        doubts.append(
            "The track is too sparse to show its own noise, which is taken as "
            f"{fit.end.model.position_sigma_m:.3g} m; navigation.position_sigma_km sets that."
        )
    return doubts


def _doubts_of_burns(
    burns: Sequence[MeasuredBurn], fit: Fit, log: Sequence[Burn] | None
) -> list[str]:
    kinds: list[list[MeasuredBurn]] = [[] for _ in range(7)]
    blind, tangled, failed, askew, moved, unlogged, in_gaps = kinds
    as_logged = set(log or ())
    seen_s = np.array([-inf, *(step.to_s for step in fit.steps if step.seen), inf])
    for found, burn in zip(burns, fit.burns, strict=True):
        way = (found.radial, found.along_track, found.normal)
        if not found.measured:
            (tangled if found.planned_m_s is None else blind).append(found)
        elif found.planned_m_s is None:
            unlogged += [found] * (log is not None)
            after = np.searchsorted(seen_s, burn.middle_s)
            in_gaps += [found] * bool(seen_s[after] - seen_s[after - 1] > 8 * burn.slack_s)
        elif found.delta_v_m_s < _FAILED_SHARE * found.planned_m_s:
            failed.append(found)
        elif burn.delta_v_m_s.any() and burn.direction @ way < np.cos(radians(_ASKEW_DEG)):
            askew.append(found)
        elif burn not in as_logged:
            moved.append(found)
    texts = (
        "The track cannot tell what these burns gave, so their sizes are mostly the log's: {}.",
        "The track cannot tell these burns apart, and others may fit it as well; log them: {}.",
        "These burns gave under half of their plan, or not at their logged time: {}.",
        f"These burns pushed more than {_ASKEW_DEG:g}° off their logged direction: {{}}.",
        "These burns came minutes from their logged times, and are given at the track's: {}.",
        "The track shows burns that are not in the log: {}.",
        "These burns lie in a gap of the track, so their times and their number are a guess: {}.",
    )
    return [text.format(_times(kind)) for text, kind in zip(texts, kinds, strict=True) if kind]


def _doubts_of_lengths(burns: Sequence[MeasuredBurn], fit: Fit, weakest_m_s2: float) -> list[str]:
    """Under noise, short burns within half an orbit fit as well as one long, faint one."""
    faint = [
        found
        for found, burn in zip(burns, fit.burns, strict=True)
        if burn.logged is None
        and not is_short(burn)
        and found.delta_v_m_s < _FAILED_SHARE * weakest_m_s2 * found.duration_s < inf
    ]
    text = (
        "These burns last far longer than a thruster needs for their size, so each may be several "
        f"short ones; log them: {_times(faint)}."
    )
    return [text] if faint else []


def _doubts_of_log(
    fired: Sequence[Firing], fitted: int, end_s: float, scale: float | None
) -> list[str]:
    doubts = []
    if len(fired) > fitted:
        doubts.append(f"Burns of the log that lie outside the track: {len(fired) - fitted:,}.")
    if any(one.start_s < end_s < one.start_s + one.duration_s for one in fired):
        doubts.append("The track ends during a burn. Only the part until then is counted.")
    if fitted and scale is None:
        doubts.append("The track cannot tell the thruster's strength, so no thrust scale is given.")
    return doubts


def _doubts_of_tank(
    craft: Scenario, tank: Gauge | None, stated_s: float, tank_s: float, booked: bool
) -> list[str]:
    if tank is None or craft.tank is None:
        return []
    doubts = []
    if stated_s != tank_s:
        doubts.append(
            f"The scenario's epoch, {craft.orbit.epoch}, does not lead up to the track, so its "
            "propellant is taken as that at the track's start."
        )
    elif stated_s < -_LONGEST_UNSEEN_S:
        burns = "are booked from the log" if booked else "would be missing from the propellant"
        doubts.append(
            f"The track begins {-stated_s / DAY_S:.3g} days after the scenario's epoch. Burns in "
            f"that time {burns}."
        )
    if tank.used_kg > craft.tank.propellant_kg + 3 * tank.sigma_kg:
        doubts.append(
            f"The burns took {tank.used_kg:.4g} kg, and the tank held only "
            f"{craft.tank.propellant_kg:g} kg; check tank.propellant_kg and the exhaust velocity."
        )
    return doubts
