"""The compiled firmware on simavr's ATmega328P, as a port that runs in simulated time."""

import ctypes
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from firmware_interface.firmware import toolchain
from tests.firmware_interface.wiring import SimulatedPort

CYCLES_PER_S = 16_000_000
SIMAVR_HEADERS = Path("/usr/include/simavr")
USUAL_BENCH = {
    "idle_mv": 510,
    "open_mv": 2510,
    "pressure_mv": 1695,
    "temperature_mv": 700,
    "open_delay_cycles": 5 * 16_000,
    "close_delay_cycles": 4 * 16_000,
    "supply_mv": 5000,
    "valve_pin": 7,
    "stop_pin": 2,
    "hx711_data_pin": 4,
    "hx711_clock_pin": 5,
    "thrust_pin": 14,
    "pressure_pin": 15,
    "temperature_pin": 16,
}


class Bench(ctypes.Structure):
    """What the chip's pins are wired to, and what was seen on them."""

    _fields_ = [
        *(
            (name, ctypes.c_int32)
            for name in (
                *("idle_mv", "open_mv", "pressure_mv", "temperature_mv", "stop_open"),
                *("open_delay_cycles", "close_delay_cycles"),
                *("supply_mv", "ring_hz", "damping_percent"),
                *("valve_pin", "stop_pin", "thrust_pin", "pressure_pin", "temperature_pin"),
                *("hx711_data_pin", "hx711_clock_pin", "hx711_cycles"),
                *("idle_counts", "open_counts", "hx711_errors", "hx711_reads"),
                *("resets", "lowest_stack", "edge_count", "bad_conversions"),
            )
        ),
        ("edge_cycles", ctypes.c_uint64 * 4096),
    ]


def build_simulator(scratch):
    """The harness as a library, and the firmware's ELF file. Skips without the tools."""
    if not (shutil.which("avr-gcc") and shutil.which("cc") and SIMAVR_HEADERS.is_dir()):
        pytest.skip("the firmware tests need gcc, gcc-avr, avr-libc and libsimavr-dev")
    harness, built = Path(__file__).with_name("simavr_harness.c"), scratch / "harness.so"
    flags = ["-O2", "-shared", "-fPIC", f"-I{SIMAVR_HEADERS}"]
    subprocess.run(["cc", *flags, harness, "-o", built, "-lsimavr", "-lm"], check=True)
    library = ctypes.CDLL(str(built))
    library.chip_open.restype = ctypes.c_void_p
    library.chip_cycle.restype = ctypes.c_uint64
    return library, toolchain.build(toolchain.SOURCE, scratch)[0]


def config_with(**settings):
    """The text of config.h, with these settings changed."""
    text = (toolchain.SOURCE / "config.h").read_text(encoding="utf-8")
    for name, value in settings.items():
        text, count = re.subn(rf"(?m)^#define {name} .*$", f"#define {name} {value}", text)
        assert count == 1, name
    return text.encode()


def build_with(scratch, **settings):
    """The ELF file of the firmware with these settings changed."""
    return toolchain.build(toolchain.SOURCE, scratch, config_with(**settings))[0]


class Chip(SimulatedPort):
    """By config.h's figures: a 1 N valve that opens in 5 ms and shuts in 4, at 4 bar and 20 °C."""

    def __init__(self, library, elf, **bench):
        self.bench = Bench(**USUAL_BENCH | bench)
        self._library = library
        self._chip = ctypes.c_void_p(library.chip_open(bytes(elf), ctypes.byref(self.bench)))
        assert self._chip.value
        self._unsent = self._arrived = b""
        self.idle(0.03)

    @property
    def edges(self):
        cycles = self.bench.edge_cycles[: self.bench.edge_count]
        return [(index % 2 == 0, cycle / CYCLES_PER_S) for index, cycle in enumerate(cycles)]

    def clock(self):
        return self._library.chip_cycle(self._chip) / CYCLES_PER_S

    def idle(self, duration_s):
        out = ctypes.create_string_buffer(round(duration_s * 12_000) + 16)
        size = ctypes.c_int(len(out))
        cycles = ctypes.c_uint64(round(duration_s * CYCLES_PER_S))
        taken = self._library.chip_run(
            self._chip, cycles, self._unsent, len(self._unsent), out, ctypes.byref(size)
        )
        assert taken >= 0, "the simulated chip crashed"
        self._unsent = self._unsent[taken:]
        self._arrived += out.raw[: size.value]

    def write(self, data):
        self._unsent += data

    def reset(self):
        self._library.chip_reset(self._chip)

    def hang(self, interrupts_on):
        self._library.chip_hang(self._chip, interrupts_on)

    def close(self):
        self._library.chip_close(self._chip)
