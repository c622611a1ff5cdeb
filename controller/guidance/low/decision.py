"""One decision for a low orbit: the burns that its limits need now, and when to look again."""

from dataclasses import dataclass, field
from math import inf, log, radians, remainder, sqrt, tau

import numpy as np

from controller.craft import Craft
from controller.dynamics.elements import SHAPE, SIZE, TILT
from controller.dynamics.limits.elements import Node
from controller.earth import YEAR_S
from controller.guidance.brief import Brief, Shortfall
from controller.guidance.low import perigee, shape, track, wants
from controller.guidance.low.bands import OPEN, Band, exit_s
from controller.guidance.low.burns import Campaign
from controller.guidance.low.node import NodeTask, steer
from controller.guidance.low.sight import Sight
from controller.guidance.low.tilting import tilting
from controller.guidance.low.wants import ALTITUDE, INCLINATION, PERIGEE, Box
from controller.guidance.tracking import Tracker

_SIGMAS = 3.5
# How much of a band one plan may cross. The rest is for errors in the believed mass and thrust.
_REACH, _FIRST_REACH = 0.82, 0.55
_REACH_WITH_A_NODE = 0.15  # the height and the inclination then steer the node
_LEAST_M_S = 0.02  # smaller steering waits until it has grown
_THINNEST = 3.0  # over the years, the air may average this many times thinner than now
_POINTING_SHARE = 0.12  # of a track's band, at most, for one plan's pointing errors


@dataclass
class Decision:
    brief: Brief
    box: Box
    tracker: Tracker
    craft: Craft
    sight: Sight
    decay_m_s: float
    watches_perigee: bool
    wait_s: float = inf
    outside: bool = False  # some limit is passed now
    shortfall: Shortfall | None = None
    _raise_m: float = 0.0  # what steering the node asks for
    campaign: Campaign = field(init=False)

    def __post_init__(self) -> None:
        sight, box, covariance = self.sight, self.box, self.tracker.covariance
        self._size_noise_m = _SIGMAS * sight.axis_m.value * sqrt(covariance[SIZE, SIZE])
        self._sizes = wants.usable_sizes(sight, box.axis_m, self._size_noise_m, self.decay_m_s)
        every_orbits, end_s = self.brief.every_orbits, self.brief.end_s
        self.campaign = Campaign(sight, self.craft, every_orbits, end_s, self._sizes)
        self._left_s = self.brief.end_s - sight.time_s
        self._soonest_s = track.reaction_s(self.campaign)
        self._untried = not self.craft.delta_v_m_s  # the first burns show the true thrust
        self._reach = _REACH_WITH_A_NODE if box.node else _FIRST_REACH if self._untried else _REACH
        self._shape_noise = _SIGMAS * sqrt(np.trace(covariance[SHAPE, SHAPE]) / 2)
        noise_rad = _SIGMAS * sqrt(2 * np.trace(covariance[TILT, TILT]))
        self._tilts = wants.usable_tilts(sight, box.inclination_rad, noise_rad)

    def steer_node(self) -> float:
        """Returns the time after which the node must be steered again."""
        sight, node = self.sight, self.box.node
        assert node is not None
        inset, sizes = _REACH_WITH_A_NODE / 2, self._steerable_sizes()
        task = NodeTask(
            _node_error_rad(node, sight),
            radians(node.rate_deg_s),
            Band(*(bound * tau / node.period for bound in node.span)),
            None if self.box.track else sizes.inset(inset * sizes.width(wants.OPEN_WIDTH_M)),
            self._tilts.inset(inset * self._tilts.width(wants.OPEN_WIDTH_RAD)),
            self.decay_m_s,
        )
        steering = steer(sight, self.tracker.environment, task, self._fed_s())
        tilt_rad = _kept_inside(self._tilts, sight.inclination_rad.value, steering.inclination_rad)
        if (abs(tilt_rad) + abs(steering.node_rad)) * sight.speed_m_s > _LEAST_M_S:
            near_edge = not self._tilts.inset(2 * inset * self._tilts.width(0.0)).holds(
                sight.inclination_rad.value
            )
            self._turn(tilt_rad, steering.node_rad, INCLINATION if near_edge else node.key)
        raise_m = _kept_inside(sizes, sight.axis_m.value, steering.axis_m)
        if abs(raise_m) / sight.axis_m.value * sight.speed_m_s / 2 > _LEAST_M_S:
            self._raise_m = raise_m
        return self._soonest_s if self._unfinished else steering.again_after_s

    def _steerable_sizes(self) -> Band:
        """Those that suit the perigee too, as far as the limits on the size allow."""
        closeness = 1 - abs(self.sight.shape.now)
        low, high = (self._sizes.nearest(bound / closeness) for bound in self.box.perigee_m)
        least_m = 0.2 * self._sizes.width(0.0)
        return Band(min(low, self._sizes.high - least_m), max(high, self._sizes.low + least_m))

    def _fed_s(self) -> float:
        """How far ahead the node is worth steering: not long after drag has emptied the tank."""
        sight, craft = self.sight, self.craft
        left_m_s = craft.beliefs.exhaust_velocity_m_s * log(
            craft.mass_kg / craft.beliefs.dry_mass_kg
        )
        if not (left_m_s > 0 and self.decay_m_s):  # a flight that sizes the tank feeds on
            return self._left_s
        room_m = max(sight.axis_m.value - self._steerable_sizes().low, 0.0)
        room_m += 2 * sight.axis_m.value * left_m_s / sight.speed_m_s
        return min(self._left_s, _THINNEST * room_m / self.decay_m_s + self._soonest_s)

    def keep_the_rest(self) -> None:
        sight, box = self.sight, self.box
        if box.inclination_rad != OPEN and not self.campaign.manoeuvres:
            span_s = min(self._left_s, YEAR_S)
            course = tilting(sight, self.tracker.environment, sight.node_rad.rate.real, span_s)[:2]
            tilt = wants.tilt_want(sight, self._tilts, course, self._left_s, self._reach)
            self.wait_s = min(self.wait_s, tilt.wait_s)
            if tilt.change:
                self._turn(tilt.change, 0.0, INCLINATION)
        change, key = self._shape_change()
        if box.track:
            self._push(0.0, change, Band(0.0, 0.0), key)
            slack = _POINTING_SHARE * (box.track.span[1] - box.track.span[0])
            errs = bool(self.campaign.manoeuvres and self.brief.pointing_sigma_rad)
            trim = track.trim(
                box.track, self.tracker, self.campaign, self.decay_m_s, slack if errs else 0.0
            )
            self.wait_s, self.outside = min(self.wait_s, trim.wait_s), not trim.inside
            if trim.axis_m:
                self.campaign.push(trim.axis_m, self._free_change(trim.axis_m), box.track.key)
        else:
            self._keep_height(change, key)
        if self._unfinished or (self.campaign.manoeuvres and self._untried):
            self.wait_s = 0.0
        self.outside = self.outside or self._is_outside()

    def _keep_height(self, shape_change: complex, shape_key: str) -> None:
        sight, box = self.sight, self.box
        height = wants.height_want(
            sight, self._sizes, self.decay_m_s, self._left_s, self._soonest_s, self._reach
        )
        self.wait_s = min(self.wait_s, height.wait_s)
        key, raise_m = ALTITUDE, height.change or self._raise_m
        if height.change and self._raise_m * height.change > 0:
            raise_m = max(height.change, self._raise_m, key=abs)
        if height.change > 0:  # drag goes on during a slow raise, though perhaps at half the rate
            lost_m = self.decay_m_s * min(self.campaign.raising_s(raise_m), self._left_s)
            raise_m += min(lost_m, lost_m / 2 + self._sizes.high - sight.axis_m.value - raise_m)
        if raise_m < 0 and self.decay_m_s:  # the wait above counted on the height that it gives up
            room_m = sight.axis_m.value + raise_m - self._sizes.low
            self.wait_s = min(self.wait_s, room_m / (wants.THICKER * self.decay_m_s))
        sunk = sight.axis_m.value - self._sizes.low < 0.3 * self._sizes.width(wants.OPEN_WIDTH_M)
        if not height.change and box.node and not (sunk and raise_m > 0):
            key = box.node.key
        # A burn for the perigee leaves a tenth of the band for the sinking to go on in.
        sizes = self._sizes.inset(0.1 * self._sizes.width(0.0))
        low_m, high_m = (bound - sight.axis_m.value for bound in sizes)
        raises_m = Band(min(low_m, raise_m), max(high_m, raise_m))
        change = shape_change or self._free_change(raise_m)
        key = self._push(raise_m, change, raises_m, key if raise_m else shape_key)
        if self.campaign.saturated and self.campaign.raised_m >= 0 and key in (ALTITUDE, PERIGEE):
            self._note_weakness(key)

    def _note_weakness(self, key: str) -> None:
        """If the raise does not even make up for the decay while it lasts."""
        campaign, sight = self.campaign, self.sight
        lost_m = self.decay_m_s * (campaign.free_s - sight.time_s + sight.period_s)
        if campaign.raised_m < lost_m:
            thrust_n = (
                1.5 * self.craft.thrust_n * lost_m / campaign.raised_m
                if campaign.raised_m > 0
                else None
            )
            self.shortfall = Shortfall(key, sight.time_s, thrust_n)

    def _shape_change(self) -> tuple[complex, str]:
        sight, box = self.sight, self.box.shape
        if box is None:
            return 0j, ""
        margin, times_s = (
            shape.margin_of(sight, box, self._shape_noise),
            shape.horizon_s(sight, self._left_s),
        )
        room = box.room(shape.free_path(sight, times_s))
        out_s = exit_s(Band(margin, inf), times_s, room, room)
        lead_s = max(self._soonest_s, times_s[1])
        self.wait_s = min(self.wait_s, max(out_s / 2, lead_s))
        if out_s > lead_s:
            return 0j, ""
        by_length = shape.ShapeBox(box.eccentricity, OPEN).room(shape.free_path(sight, times_s[:4]))
        key = "eccentricity" if by_length.min() <= room[:4].min() else "argp_deg"
        return shape.shape_change(sight, box, margin, self._left_s), key

    def _turn(self, tilt_rad: float, node_rad: float, key: str) -> None:
        """Beside a track, no more at once than it can bear the pointing error of."""
        size_m_s, most_m_s = abs(complex(tilt_rad, node_rad)) * self.sight.speed_m_s, inf
        if self.box.track and self.brief.pointing_sigma_rad:
            by_m_s = (
                track.west_per_m_s(self.box.track, self.campaign)
                * 2
                * self.sight.axis_m.value
                / self.sight.speed_m_s
            )
            error = _SIGMAS * self.brief.pointing_sigma_rad * by_m_s * self._soonest_s
            most_m_s = _POINTING_SHARE * (self.box.track.span[1] - self.box.track.span[0]) / error
        share = min(most_m_s / size_m_s, 1.0)
        self.campaign.turn_plane(share * tilt_rad, share * node_rad, key)

    def _free_change(self, raise_m: float) -> complex:
        """A raise also moves the eccentricity vector, at no cost, towards the frozen one."""
        sight, box = self.sight, self.box.shape
        if not (raise_m and self.campaign.raises_from_one_side(raise_m)):
            return 0j
        frozen = shape.frozen_by_j3(sight) if box is None else shape.frozen_vector(sight)
        if frozen is None or (box and box.room(np.array(frozen)) <= 0):
            return 0j
        way = frozen - sight.shape.now
        return way * min(abs(raise_m) / sight.axis_m.value / (abs(way) + 1e-30), 1.0)

    def _push(self, raise_m: float, change: complex, raises_m: Band, key: str) -> str:
        """With what the perigee needs besides. Returns the key that the burns serve most."""
        sight, box = self.sight, self.box
        if self.watches_perigee:
            noise_m = self._size_noise_m + sight.axis_m.value * self._shape_noise
            want = perigee.perigee_want(
                sight, box.perigee_m, noise_m, self.decay_m_s, self._left_s, self._soonest_s
            )
            self.wait_s, lengths = min(self.wait_s, want.wait_s), OPEN
            if box.shape:
                margin = shape.margin_of(sight, box.shape, self._shape_noise)
                lengths = box.shape.eccentricity.inset(1.3 * margin)
            if want.change_m or raise_m or change:
                raise_m, change = perigee.mended(sight, want, raise_m, change, raises_m, lengths)
                key = key or PERIGEE
        else:
            self.wait_s = min(self.wait_s, perigee.far_wait_s(sight, box.perigee_m, self.decay_m_s))
        if raise_m or change:
            self.campaign.push(raise_m, change, key)
        return key

    @property
    def _unfinished(self) -> bool:
        return self.campaign.saturated and bool(self.campaign.manoeuvres)

    def _is_outside(self) -> bool:
        """In any of the next turns, with no burn."""
        path = self.sight.path
        soon = path.times_s < self.sight.time_s + self._soonest_s
        return any(
            (limit.excess(limit.measure(path).values[soon]) > 0).any()
            for limit in self.brief.limits
            if limit is not self.box.track
        )


def _node_error_rad(node: Node, sight: Sight) -> float:
    return remainder(
        sight.node_rad.value - radians(node.raan_deg + node.rate_deg_s * sight.time_s), tau
    )


def _kept_inside(band: Band, now: float, change: float) -> float:
    return min(max(now + change, min(band.low, now)), max(band.high, now)) - now
