"""Wanted changes of a round orbit, as burns that the thruster can give in the next days."""

from cmath import phase
from dataclasses import dataclass, field
from math import ceil, cos, pi, sin, tau

from controller.craft import Craft
from controller.earth import DAY_S
from controller.guidance.low.bands import Band
from controller.guidance.low.sight import Sight
from controller.laws.box import Manoeuvre
from controller.orbit import mean_anomaly

_SHORT_ARC_RAD = 0.35  # a burn this long loses half a percent
_LONG_ARC_RAD = 1.4  # and this long 8%, unless it only changes the size
_FULL_ARC_RAD = 2.9
_CAMPAIGN_S = 2 * DAY_S  # what is left after this waits for the next plan
_GUARD_S = 20.0
_DETOUR = 0.4  # of the band of sizes, for a burn that the next one undoes
_CRUMB = 0.2  # of a push. A second burn for less is not worth the valve's cycle


@dataclass
class Campaign:
    """Burns are added one after another, each at its argument of latitude."""

    sight: Sight
    craft: Craft
    every_orbits: int
    end_s: float  # of the mission
    sizes: Band  # of the semi-major axis
    manoeuvres: list[Manoeuvre] = field(default_factory=list)
    raised_m: float = 0.0
    saturated: bool = False  # something wanted was left undone

    def __post_init__(self) -> None:
        orbit = self.sight.orbit
        self.free_s = self._at_s = self.sight.time_s
        self._node_rad = self.sight.from_equinox * orbit.raan_rad
        anomaly_rad = mean_anomaly(orbit.true_anomaly_rad, orbit.eccentricity)
        self._at_rad = self._node_rad + orbit.argp_rad + anomaly_rad

    def raises_from_one_side(self, axis_m: float) -> bool:
        """Whether the thruster is strong enough to leave the orbit's other side unused."""
        return self._passes(axis_m, _LONG_ARC_RAD) < self._most_passes

    def raising_s(self, axis_m: float) -> float:
        """About how long this raise would be spread over."""
        passes = min(self._passes(axis_m, 2 * _SHORT_ARC_RAD), self._most_passes)
        return passes * self.every_orbits * self.sight.period_s

    def turn_plane(self, inclination_rad: float, node_rad: float, purpose: str) -> None:
        sideways = complex(inclination_rad, node_rad * sin(self.sight.inclination_rad.value))
        half_m_s, at_rad = abs(sideways) * self.sight.speed_m_s / 2, phase(sideways)
        at_rad += self._node_rad
        sites = [(at_rad, half_m_s), (at_rad + pi, -half_m_s)]
        self._add(sites, (0.0, 0.0, 1.0), purpose, _LONG_ARC_RAD)

    def push(self, axis_m: float, shape: complex, purpose: str) -> None:
        """Change the size and the eccentricity vector, with along-track burns on opposite sides."""
        speed_m_s = self.sight.speed_m_s
        both_m_s, apart_m_s = (
            axis_m / self.sight.axis_m.value * speed_m_s / 2,
            abs(shape) * speed_m_s / 2,
        )
        if abs(abs(both_m_s) - apart_m_s) < _CRUMB * abs(both_m_s):
            apart_m_s = abs(both_m_s)
        at_rad = phase(shape) if shape else self._at_rad + 1.0
        sites = [(at_rad, (both_m_s + apart_m_s) / 2), (at_rad + pi, (both_m_s - apart_m_s) / 2)]
        longest_rad = _FULL_ARC_RAD if apart_m_s <= abs(both_m_s) * 1.01 else _LONG_ARC_RAD
        self._add(sites, (0.0, 1.0, 0.0), purpose, longest_rad)

    def _passes(self, axis_m: float, arc_rad: float) -> float:
        sight, craft = self.sight, self.craft
        push_s = craft.push_s(abs(axis_m) / sight.axis_m.value * sight.speed_m_s / 2)
        return push_s / min(arc_rad / tau * sight.period_s, craft.max_burn_s)

    def _add(
        self,
        sites: list[tuple[float, float]],
        axis: tuple[float, float, float],
        purpose: str,
        longest_rad: float,
    ) -> None:
        craft, period_s = self.craft, self.sight.period_s
        acceleration_m_s2, lost_s = craft.thrust_n / craft.mass_kg, craft.beliefs.valve.lost_s
        least_m_s = max(1.05 * (craft.shortest_s - lost_s), 1e-4) * acceleration_m_s2
        per_rad_m_s = acceleration_m_s2 * period_s / tau
        valve_m_s = 0.99 * (craft.max_burn_s - lost_s) * acceleration_m_s2
        short_m_s = min(max(_SHORT_ARC_RAD * per_rad_m_s, 2 * least_m_s), valve_m_s)
        largest_m_s = max(abs(size_m_s) for _, size_m_s in sites)
        if axis[2] and 2 * largest_m_s <= short_m_s:  # one node serves as well as both
            at_rad, size_m_s = min(sites, key=lambda site: self._wait_rad(site[0], 0.2))
            sites, largest_m_s = [(at_rad, 2 * size_m_s)], 2 * largest_m_s
        if largest_m_s < least_m_s / 2 or valve_m_s < least_m_s:
            self.saturated = self.saturated or valve_m_s < least_m_s
            return
        detours = self._detours([size_m_s * axis[1] for _, size_m_s in sites])
        passes = min(ceil(max(largest_m_s / short_m_s, detours)), self._most_passes)
        share = min(
            min(longest_rad * per_rad_m_s, valve_m_s) / largest_m_s, 1 / max(passes, detours)
        )
        self.saturated = self.saturated or share < 0.999 / passes
        sites = [
            site
            for site in sites
            if abs(site[1]) * share > max(least_m_s / 2, 1e-3 * share * largest_m_s)
        ]
        sites.sort(key=lambda site: self._wait_rad(site[0], abs(site[1]) * share / per_rad_m_s / 2))
        for _ in range(passes if sites else 0):
            if detours:  # first towards the middle of the band
                above_m = self.sight.axis_m.value + self.raised_m - sum(self.sizes) / 2
                sites.sort(key=lambda site: site[1], reverse=above_m < 0)
            for at_rad, size_m_s in sites:
                delta_v_m_s, sign = max(abs(size_m_s) * share, least_m_s), 1 if size_m_s > 0 else -1
                direction = (0.0, sign * axis[1], sign * axis[2])
                self._fire(Manoeuvre(0.0, delta_v_m_s, direction, purpose), at_rad)
            self.free_s += (self.every_orbits - 1) * period_s

    def _detours(self, along_m_s: list[float]) -> float:
        """How many passes burns in opposite senses need, to keep the size in its band between."""
        undone_m_s = max(min(max(along_m_s), -min(along_m_s)), 0.0)
        undone_m = 2 * self.sight.axis_m.value * undone_m_s / self.sight.speed_m_s
        return undone_m / (_DETOUR * (self.sizes.high - self.sizes.low)) if undone_m else 0.0

    def _wait_rad(self, at_rad: float, half_rad: float) -> float:
        """From the last burn's middle to the first pass of this place with room for a burn."""
        soonest_rad = (self.free_s + _GUARD_S - self._at_s) * self._motion_rad_s + half_rad
        return soonest_rad + (at_rad - self._at_rad - soonest_rad) % tau

    def _fire(self, wanted: Manoeuvre, at_rad: float) -> None:
        half_s = 0.55 * self.craft.push_s(wanted.delta_v_m_s)
        wait_rad = self._wait_rad(at_rad, min(half_s * self._motion_rad_s, pi / 2 - 0.06))
        centre_s = self._at_s + wait_rad / self._motion_rad_s
        if centre_s + half_s + _GUARD_S > self.end_s:
            return
        self.manoeuvres.append(wanted._replace(centre_s=centre_s))
        self._at_s, self._at_rad = centre_s, at_rad
        self.free_s = centre_s + min(half_s, (pi / 2 - 0.06) / self._motion_rad_s)
        shape = self.sight.shape.now
        speed = 1 + shape.real * cos(at_rad) + shape.imag * sin(at_rad)  # over the mean speed
        along_m_s = wanted.delta_v_m_s * wanted.direction[1] * speed
        self.raised_m += 2 * self.sight.axis_m.value * along_m_s / self.sight.speed_m_s

    @property
    def _most_passes(self) -> int:
        return max(int(_CAMPAIGN_S / self.sight.period_s / self.every_orbits), 1)

    @property
    def _motion_rad_s(self) -> float:
        return tau / self.sight.period_s * (1 - 1.5 * self.raised_m / self.sight.axis_m.value)
