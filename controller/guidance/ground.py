"""The ground segment: it is given fixes and the craft's books, and answers with uploads."""

from controller.craft import Craft
from controller.earth import RADIUS_M
from controller.guidance.brief import Brief, Keeper, Log
from controller.laws.box import Upload
from controller.navigation import BadFix, Fix, orbit_of_fix
from controller.orbit import ROUND_ECCENTRICITY, Orbit

_RETRY_S = 60.0
_LOW_BELOW_M = RADIUS_M + 2000e3


class GroundSegment:
    """It never sees the true orbit. `log` has what it has to say of its plans."""

    def __init__(self, brief: Brief) -> None:
        self.log = Log()
        self._brief = brief
        self._keeper: Keeper | None = None
        self._last = Upload((), 0.0)

    def upload(self, fix: Fix, craft: Craft) -> Upload:
        """What the law should fire from now on. After an impossible fix it asks for another."""
        try:
            orbit = orbit_of_fix(fix)
        except BadFix:
            asked_s = self._last.next_contact_s or 0.0
            self._last = self._last._replace(next_contact_s=asked_s + _RETRY_S)
            return self._last
        if self._keeper is None:
            self._keeper = _keeper_for(orbit, self._brief, self.log)
        self._last = self._keeper.upload(fix, craft)
        return self._last


def _keeper_for(mean: Orbit, brief: Brief, log: Log) -> Keeper:
    """Each is imported here, so that a flight loads only the solver that it needs."""
    if mean.eccentricity < ROUND_ECCENTRICITY and mean.semi_major_axis_m < _LOW_BELOW_M:
        from controller.guidance.low.keeper import LowKeeper

        return LowKeeper(brief, log)
    from controller.guidance.high.keeper import HighKeeper

    return HighKeeper(brief, log)
