"""What would fly: orbit geometry, the control laws and the executive.

The names below are public; `docs/reference/controller.md` shows them at work.
"""

from controller.craft import Beliefs, Burn, Craft, Thruster, ThrusterBurn
from controller.executive import Executive, Limits
from controller.firing import FiringRules
from controller.law import Law
from controller.laws.box import BoxLaw, Manoeuvre, ThrusterManoeuvre, Upload
from controller.laws.fixed import FixedLaw
from controller.laws.neutral import NeutralLaw
from controller.laws.node import NodeGoal
from controller.laws.track import TrackGoal, TrackLaw
from controller.laws.vopt import VoptLaw
from controller.navigation import Fix
from controller.orbit import Orbit, orbit_from_state, state_from_orbit, time_to_anomaly_s
from controller.saved_state import restore, save
from controller.timing import BurnPoint, burn_point, node_gain_rad_per_m_s

__all__ = [
    "Beliefs",
    "BoxLaw",
    "Burn",
    "BurnPoint",
    "Craft",
    "Executive",
    "FiringRules",
    "Fix",
    "FixedLaw",
    "Law",
    "Limits",
    "Manoeuvre",
    "NeutralLaw",
    "NodeGoal",
    "Orbit",
    "Thruster",
    "ThrusterBurn",
    "ThrusterManoeuvre",
    "TrackGoal",
    "TrackLaw",
    "Upload",
    "VoptLaw",
    "burn_point",
    "node_gain_rad_per_m_s",
    "orbit_from_state",
    "restore",
    "save",
    "state_from_orbit",
    "time_to_anomaly_s",
]
