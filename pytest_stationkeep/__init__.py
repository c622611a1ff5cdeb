"""The pytest plugin: a `rig` fixture that leaves the valve shut, and keeps a record.

pytest loads this into every project beside which Stationkeep is installed. So it stands apart from
the other packages, and imports none of them until a test asks for the fixture.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from firmware_interface.hal import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("stationkeep", "the valve behind the `rig` fixture").addoption
    add(
        "--stationkeep-rig", metavar="RIG", default="mock", help="A port, a URL, or mock (default)."
    )
    add("--stationkeep-arm", action="store_true", help="Let tests fire a rig that is not the mock.")
    add("--stationkeep-records", metavar="DIR", default="bench-records", help="Where records go.")


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> Iterator[Rig]:
    """A Stationkeep rig: the mock, or that of --stationkeep-rig. It is disarmed after the test."""
    from firmware_interface.backends import MOCK
    from hil.records.session import open_session
    from sim.version import RELEASE

    option = request.config.getoption
    address = option("stationkeep_rig")
    is_real = address.lower() != MOCK
    if is_real and not option("stationkeep_arm"):
        pytest.fail(
            f"nothing was fired: {address} is a real rig. See that everyone is clear of the "
            "nozzle, then add --stationkeep-arm",
            pytrace=False,
        )
    with open_session(
        address,
        "pytest",
        {"test": request.node.nodeid},
        approve=lambda _: None,
        software=RELEASE,
        folder=request.config.invocation_params.dir / option("stationkeep_records"),
    ) as session:
        request.node.user_properties.append(("stationkeep_record", str(session.record_path)))
        session.bench.measure_each(lambda pulse: pulse)
        session.stop.waits = False  # the test's own code may not call the rig again for long
        yield session.bench
    # The next test would arm again, and so undo an emergency stop or fire a valve that has stuck.
    if session.stop.number:
        request.session.shouldstop = f"stopped by {session.stop.cause}"
    if is_real and session.bench.fault is not None:
        request.session.shouldstop = f"the rig had a fault: {session.bench.fault}"
