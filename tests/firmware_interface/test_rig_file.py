"""rig.toml builds the firmware, and `rig calibrate` finds a simulated bench's true lines."""

import io
import json
import re
import sys
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.errors import InputError
from firmware_interface import backends
from firmware_interface.firmware import toolchain
from stationkeep.cli.commands.rig_calibrate import calibrate
from stationkeep.formats import rig_file
from stationkeep.formats.rig_file import DEFAULTS, config_header, read_rig_file, rig_file_text
from tests.firmware_interface.chip import CYCLES_PER_S, Chip

SAMPLE = Path(__file__).with_name("rig-format-1.toml")
PAGE = Path(__file__).parents[2] / "docs/reference/rig-file.md"
WEIGHT_N = 0.0980665  # of 10 g


def chip_of(simulator, file, **bench):
    elf, _ = toolchain.build(toolchain.SOURCE, file.parent, config_header(read_rig_file(file)))
    return closing(Chip(simulator[0], elf, **bench))


def saved(tmp_path, old="", new=""):
    text = SAMPLE.read_text()
    assert old in text
    (tmp_path / "rig.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    return tmp_path / "rig.toml"


def test_the_sample_builds_a_rig_with_its_pins_limits_and_lines(simulator, tmp_path):
    pins = {"valve_pin": 9, "stop_pin": 17, "pressure_pin": 19, "temperature_pin": 14}
    pins |= {"hx711_data_pin": 11, "hx711_clock_pin": 6, "thrust_pin": 15}
    cell = {"hx711_cycles": CYCLES_PER_S // 80, "idle_counts": 52_000, "open_counts": -378_000}
    with chip_of(simulator, saved(tmp_path), supply_mv=4900, **pins, **cell) as chip:
        rig = chip.connect()
        info = rig.identify()
        assert (info.name, info.max_on_time_s, info.duty_limit) == ("Bench-2", 2.5, 0.25)
        assert (info.pressure_limit_bar, info.heartbeat_timeout_s) == (6.5, 0.4)
        rig.arm()
        assert rig.fire(0.05).impulse_n_s == pytest.approx(0.049, rel=0.01)
        sensors = rig.read_sensors()
        assert sensors.pressure_bar == pytest.approx(1.013 + 12 * 1195 / 4000, abs=0.03)
        assert sensors.temperature_k == pytest.approx(293.15, abs=1)
        chip.bench.stop_open = True
        with pytest.raises(Exception, match="emergency stop"):
            rig.fire(0.05)


@pytest.mark.parametrize("sensor", rig_file.SENSORS)
def test_what_init_writes_builds(simulator, cli, tmp_path, sensor):
    assert cli("rig", "init", "--sensor", sensor).returncode == 0
    assert read_rig_file(tmp_path / "rig.toml") == DEFAULTS | {"thrust.sensor": sensor}
    done = cli("rig", "firmware", "build", "--config", "rig.toml")
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "rig.hex").read_text().startswith(":10000000")


def test_a_rig_file_holds_every_setting_of_config_h_and_the_page_lists_each():
    macros = re.findall(r"#define (\w+)", (toolchain.SOURCE / "config.h").read_text())
    assert sorted(macros) == sorted(key.macro for key in rig_file.KEYS)
    page = PAGE.read_text("utf-8")
    assert [key.name for key in rig_file.KEYS if f"`{key.name}`" not in page] == []


def test_the_pages_example_builds(simulator, tmp_path):
    example = re.search(r"(?s)```toml\n(.*?)```", PAGE.read_text("utf-8"))[1]
    (tmp_path / "rig.toml").write_text(example)
    with chip_of(simulator, tmp_path / "rig.toml", hx711_cycles=CYCLES_PER_S // 10) as chip:
        info = chip.connect().identify()
    assert (info.pressure_limit_bar, info.sample_rate_hz) == (7, 10)


def test_an_unsafe_file_is_refused_in_its_own_words(simulator, cli, tmp_path):
    saved(tmp_path, "supply_mv = 4900", "supply_mv = 4700")
    done = cli("rig", "firmware", "build", "--config", "rig.toml")
    assert done.returncode == 2 and not (tmp_path / "rig.hex").exists()
    assert re.search(r"(?s)rig.toml.*dead_above_mv \(4750\).*board.supply_mv \(4700\)", done.stderr)


def test_the_config_that_once_fired_at_its_rail_does_not_build(simulator, cli, shared_data):
    config = shared_data.parent / "cases/stands/config-limit-above-supply.h"
    done = cli("rig", "firmware", "build", "--config", config)
    assert done.returncode == 2 and "PRESSURE_LIMIT_PA could never trip" in done.stderr


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("format = 1", "format = 2", "format is 2"),
        ("format = 1", "", "no format line"),
        ("pressure_bar", "pressure", r"did you mean limits\.pressure_bar"),
        ("pressure_bar = 6.5", "", r"limits\.pressure_bar is missing"),
        ("6.5", '"6.5 bar"', "plain number"),
        ("6.5", "nan", "plain number"),
        ('"D9"', '"GPIO9"', r"pins\.valve.*name a pin"),
        ('name = "', 'name = "Стенд ', "only Latin letters"),
        ('sensor = "hx711"', "", r'pins\.hx711_data means nothing with thrust.sensor = "analog"'),
    ],
)
def test_a_slip_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=rf"rig\.toml: .*{words}"):
        read_rig_file(saved(tmp_path, old, new))


def test_a_name_cannot_become_code_and_a_limit_is_never_rounded_up():
    header = config_header(DEFAULTS | {"name": 'é"\n#x', "limits.duty_percent": 12.9}).decode()
    assert '#define RIG_NAME "----x"\n' in header and "DUTY_LIMIT_PERCENT (12L)" in header


@pytest.fixture
def lead(monkeypatch):
    """Runs the command on a chip. Each step is what the person does to it, and then types."""

    def lead(chip, file, steps):
        def readline():
            change, typed = steps.pop(0) if steps else ({}, None)
            for name, value in change.items():
                setattr(chip.bench, name, value)
            chip.idle(0.25)
            return b"" if typed is None else typed.encode() + b"\r\n"

        monkeypatch.setattr(backends, "open_rig", lambda _: nullcontext(chip.connect()))
        monkeypatch.setattr(
            sys, "stdin", SimpleNamespace(buffer=SimpleNamespace(readline=readline))
        )
        monkeypatch.setattr("stationkeep.bench.calibrate.READINGS", 3)
        calibrate(rig="COM3", file=file, as_json=False, out=None, force=False)
        assert steps == [] and chip.edges == []

    return lead


@pytest.mark.parametrize(
    "sensor, unit, zero, per_n", [("analog", "mv", 1820, 9000), ("hx711", "counts", -900_000, -2e6)]
)
def test_a_calibrated_rig_reads_true(simulator, lead, tmp_path, capsys, sensor, unit, zero, per_n):
    """A 0.2 N thruster, a supply of 4.75 V, and a transducer of 300 mV a bar from 480 mV."""
    file, idle = tmp_path / "rig.toml", f"idle_{unit}"
    mine = DEFAULTS | {"thrust.sensor": sensor, "thrust.rate_hz": 80, "limits.pressure_bar": 7}
    file.write_text(first := rig_file_text(mine, "My own words."))
    bench = {"supply_mv": 4750, "pressure_mv": 480, "hx711_cycles": CYCLES_PER_S // 83}
    bench |= {idle: zero, f"open_{unit}": round(zero + 0.2 * per_n)}
    loaded, unloaded = {idle: round(zero + WEIGHT_N * per_n)}, {idle: zero}
    with chip_of(simulator, file, **bench) as chip:
        steps = [({}, "4750"), ({}, "4,75 V"), ({}, "0.98"), ({}, "")]
        steps += [({}, "10"), ({}, ""), ({}, "")]  # the weight was not on
        steps += [(loaded, "10 g"), (unloaded, ""), ({"pressure_mv": 1980}, "5")]
        lead(chip, file, steps)
    said = capsys.readouterr().err
    assert "hardly moved" in said and "not build" not in said
    # From 400 mV a bar to 300. Each of the two readings is good to a step, 0.3% of their span.
    assert int(re.search(r"slope changed by (\S+)%", said)[1]) == pytest.approx(100 / 3, abs=1)
    assert (tmp_path / "rig.before-1.toml").read_text() == first

    with chip_of(simulator, file, **bench | {"pressure_mv": 2240}) as chip:
        rig = chip.connect()
        rig.arm()
        assert rig.fire(0.1).impulse_n_s == pytest.approx(0.2 * 0.099, rel=0.01)
        assert rig.read_sensors().pressure_bar == pytest.approx(0.98 + 1760 / 300, abs=0.03)
        chip.bench.pressure_mv = 480 + round(300 * (7.05 - 0.98))
        with pytest.raises(Exception, match="pressure passed"):
            rig.fire(0.1)


def test_a_zero_that_slips_is_not_used_and_an_unfinished_calibration_writes_nothing(
    chip, lead, tmp_path, capsys
):
    steps = [({}, "")] * 3 + [({"idle_mv": 1500}, "100"), ({"idle_mv": 605}, "")]  # from 510
    with pytest.raises(InputError, match="nothing was written"):
        lead(chip, tmp_path / "rig.toml", steps)
    assert "zero moved by 10%" in capsys.readouterr().err and list(tmp_path.iterdir()) == []


def test_a_rehearsal_says_so_and_never_replaces_a_file(tmp_path, monkeypatch, capsys):
    for grams in (b"100", b"50"):
        answers = io.BytesIO(b"\n\n\n%s\n\n4\n" % grams)
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=answers))
        calibrate(rig="mock", file=tmp_path / "rig.toml", as_json=False, out=None, force=False)
    assert "left as it was" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["rig.toml"]
    assert "no real bench" in (tmp_path / "rig.toml").read_text()
    assert read_rig_file(tmp_path / "rig.toml")["thrust.range_n"] == 2


def test_a_calibration_is_given_as_json_and_as_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(b"4.9\n\n\n\n\n")))
    calibrate(rig="mock", file=tmp_path / "rig.toml", as_json=True, out=tmp_path, force=False)
    result = json.loads(capsys.readouterr().out)
    assert result["changes"]["board.supply_mv"] == {"was": 5000, "is": 4900}
    assert result["rehearsal"] and "With no gauge" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("accented", ["Pr\u00fcfstand", "Pru\u0308fstand"])
def test_a_name_loses_only_its_accents(tmp_path, accented):
    file = saved(tmp_path, 'name = "', f'name = "{accented} ')
    assert read_rig_file(file)["name"].startswith("Prufstand ")
