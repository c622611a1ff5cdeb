"""Lines of JSON over a pipe or a serial port: the controller's end, and a simulator's."""

import json
import os
import select
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import serial

from controller.errors import InputError
from controller.onboard.messages import LONGEST_LINE
from firmware_interface.hal import RigFault
from firmware_interface.wire.codec import BAUD
from firmware_interface.wire.ports import explain_open_failure
from sim.flight.onboard import check_receiver
from sim.scenario import Scenario

LOCAL = "local"
_POLL_S = 0.2
_GREETING_S = 30.0  # for a controller that is still starting
_ANSWER_S = 600.0  # planning runs inside an answer
_LONGEST_ANSWER = 1 << 20


class Line:
    """`read` gives what has come, b"" after a short wait for it, or None at the end."""

    def __init__(self, read: Callable[[], bytes | None], write: Callable[[bytes], object]) -> None:
        self._read, self._write = read, write
        self._whole: list[bytes] = []  # the next is the last
        self._part = b""

    def send(self, value: object) -> None:
        self._write(json.dumps(value, separators=(",", ":")).encode() + b"\n")

    def receive(self, within_s: float = float("inf"), longest: int = LONGEST_LINE) -> bytes | None:
        """The next line, cut off a byte past `longest`. None at the end, or if it is late."""
        deadline_s = time.monotonic() + within_s
        while not self._whole:
            if (data := self._read()) is None:
                last, self._part = self._part, b""
                return last or None
            *whole, part = (self._part + data).split(b"\n")
            self._whole, self._part = whole[::-1], part[: longest + 1]
            if not whole and time.monotonic() > deadline_s:
                return None
        return self._whole.pop()[: longest + 1]


def pipe_line(reading: int, writing: int) -> Line:
    """Unbuffered, so that a thread may be left waiting on it as the program ends."""

    def write(data: bytes) -> None:
        while data:
            data = data[os.write(writing, data) :]

    return Line(lambda: os.read(reading, 65536) or None, write)


@contextmanager
def port_line(address: str) -> Iterator[Line]:
    """A serial device or a pyserial URL. Its failures are a `RigFault`."""
    is_socket = address.lower().startswith("socket:")  # which cannot say how much is waiting
    try:
        port = serial.serial_for_url(
            address, BAUD, timeout=0 if is_socket else _POLL_S, exclusive=True
        )
    except Exception as error:  # URL handlers raise all sorts for a malformed address
        why = explain_open_failure(address, error).partition("; ")[0]
        raise RigFault(f"{why}; give the serial device or URL of the controller's line") from error

    def read() -> bytes:
        if is_socket:
            select.select([port], [], [], _POLL_S)
        return port.read(65536 if is_socket else port.in_waiting or 1)

    def guarded(call: Callable[..., Any]) -> Callable[..., Any]:
        def called(*data: bytes) -> Any:
            try:
                return call(*data)
            except Exception as error:  # which kind depends on the system and the moment
                raise RigFault(f"{address} was disconnected; check the cable") from error

        return called

    with closing(port):
        yield Line(guarded(read), guarded(port.write))


@contextmanager
def open_controller(
    address: str, scenario: Scenario
) -> Iterator[Callable[[dict[str, Any]], dict[str, Any]]]:
    """A function from a message to its answer, by the `onboard` process at this address.

    `local` starts one for this scenario. A controller that falls silent is a `RigFault`.
    """
    check_receiver(scenario)
    with _local_line(scenario) if address.lower() == LOCAL else port_line(address) as line:

        def ask(message: dict[str, Any]) -> dict[str, Any]:
            with suppress(BrokenPipeError):
                line.send(message)
            if (answer := _answer(line.receive(_ANSWER_S, _LONGEST_ANSWER))) is None:
                raise RigFault(f"the controller on {address} stopped answering")
            return answer

        if address.lower() != LOCAL:
            _greet(line, address)
        yield ask


def _answer(text: bytes | None) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        if isinstance(answer := json.loads(text or b""), dict) and "mode" in answer:
            return answer
    return None


def _greet(line: Line, address: str) -> None:
    """Send empty messages, which change nothing, until one is answered. Then wait out the rest."""
    deadline_s = time.monotonic() + _GREETING_S
    while time.monotonic() < deadline_s:
        line.send({})
        while (
            text := line.receive(1.0, _LONGEST_ANSWER)
        ) is not None and time.monotonic() < deadline_s:
            if _answer(text):
                while (
                    line.receive(2 * _POLL_S, _LONGEST_ANSWER) is not None
                    and time.monotonic() < deadline_s + 5
                ):
                    pass
                return
    raise RigFault(
        f"no controller answers on {address}; start `stationkeep onboard SCENARIO --state DIR "
        "--port PORT` at its other end"
    )


@contextmanager
def _local_line(scenario: Scenario) -> Iterator[Line]:
    from stationkeep.formats.scenario_file import scenario_text

    with TemporaryDirectory(prefix="stationkeep-") as folder:
        path = Path(folder) / "scenario.toml"
        try:
            path.write_text(scenario_text(scenario), "utf-8")
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from None
        # -P: a folder called `sim` or `controller` where the user stands must not be imported.
        command = [
            sys.executable,
            "-P",
            "-m",
            "stationkeep",
            "onboard",
            str(path),
            "--state",
            folder,
        ]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        ) as process:
            assert process.stdin and process.stdout
            try:
                yield pipe_line(process.stdout.fileno(), process.stdin.fileno())
            finally:
                process.kill()  # its state goes with its folder
