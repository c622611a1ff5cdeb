"""Every limit in config.h either does not build, or trips on the simulated chip."""

import shutil
from contextlib import closing

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from firmware_interface.firmware import toolchain
from firmware_interface.wire.messages import Verb
from tests.firmware_interface.chip import Chip, build_with, config_with
from tests.firmware_interface.terminal import Terminal

# A 1 to 5 V transducer for 8 bar gauge, on a supply of 4.7 V: its rail is 8.4 bar, under the limit.
ABOVE_THE_SUPPLY = {
    "SUPPLY_MV": "4700UL",
    "PRESSURE_LOW_MV": "1000UL",
    "PRESSURE_HIGH_MV": "5000UL",
    "PRESSURE_HIGH_PA": "901325UL",
}
VOLTAGES = [
    *("THRUST_DEAD_BELOW_MV", "THRUST_FULL_MV", "PRESSURE_DEAD_BELOW_MV", "PRESSURE_DEAD_ABOVE_MV"),
    *("TEMPERATURE_DEAD_BELOW_MV", "TEMPERATURE_DEAD_ABOVE_MV"),
]


@st.composite
def configurations(draw):
    """Sound but for at most one threshold, which is drawn from about a rail."""
    supply_mv = draw(st.integers(4400, 5300))
    low_mv, high_mv = draw(st.integers(300, 1000)), draw(st.integers(3000, 5500))
    high_pa = draw(st.integers(300_000, 30_000_000))
    config = {name: draw(st.integers(40, 200)) for name in VOLTAGES if "BELOW" in name}
    config |= {
        name: supply_mv - draw(st.integers(40, 200)) for name in VOLTAGES if name not in config
    }
    trips_at_mv = draw(st.integers(low_mv + 100, min(high_mv, supply_mv - 250)))
    odd = draw(st.sampled_from([None, "limit", "limit", *VOLTAGES]))
    rail_mv = (
        draw(st.integers(0, 50)) if "BELOW" in str(odd) else supply_mv + draw(st.integers(-60, 40))
    )
    if odd == "limit":
        trips_at_mv, config["PRESSURE_DEAD_ABOVE_MV"] = min(rail_mv, high_mv), supply_mv - 30
    elif odd:
        config[odd] = rail_mv
    limit_pa = 101_325 + (high_pa - 101_325) * (trips_at_mv - low_mv) // (high_mv - low_mv)
    return config | {
        "SUPPLY_MV": supply_mv,
        "PRESSURE_LOW_MV": low_mv,
        "PRESSURE_HIGH_MV": high_mv,
        "PRESSURE_HIGH_PA": high_pa,
        "PRESSURE_LIMIT_PA": limit_pa,
        "MAX_ON_TIME_MS": draw(st.integers(1000, 1_800_000)),
        "DUTY_LIMIT_PERCENT": draw(st.integers(20, 100)),
        "SILENCE_MS": draw(st.integers(200, 490)),
    }


def limit_mv(config):
    share = (config["PRESSURE_LIMIT_PA"] - 101_325) / (config["PRESSURE_HIGH_PA"] - 101_325)
    low_mv, high_mv = config["PRESSURE_LOW_MV"], config["PRESSURE_HIGH_MV"]
    return low_mv + share * (high_mv - low_mv)


def try_every_limit(chip, config):
    host, bench, supply_mv = Terminal(chip), chip.bench, config["SUPPLY_MV"]
    assert host.info.max_pa == config["PRESSURE_LIMIT_PA"]
    assert host.arm(us=1000 * config["MAX_ON_TIME_MS"] + 1).result == "length"

    def open_valve():
        bench.pressure_mv = round(limit_mv(config)) - 25
        chip.idle(host.ask(Verb.STATUS).rest_ms / 1e3 + 0.005)
        assert host.arm().result == host.ask(Verb.FIRE, us=1_000_000).result == "ok"

    for level_mv, causes in [
        (round(limit_mv(config)) + 12, ("pressure", "sensor")),  # the bench has 5 mV of noise
        (supply_mv + 300, ("sensor", "pressure")),
        (0, ("sensor",)),
    ]:
        open_valve()
        bench.pressure_mv, raised_s = level_mv, chip.clock()
        chip.idle(0.005)
        assert chip.edges[-1][0] is False and chip.edges[-1][1] - raised_s < 0.003
        state = host.arm()
        assert state.result == "blocked" and state.trip in causes

    open_valve()
    chip.idle(config["SILENCE_MS"] / 1e3)
    state, on_time_s = host.ask(Verb.STATUS), chip.pulses_s()[-1]
    assert state.trip == "silence"
    assert on_time_s == pytest.approx(config["SILENCE_MS"] / 1e3, abs=0.003)
    rest_s = state.rest_ms / 1e3 + chip.clock() - chip.edges[-1][1]
    assert on_time_s / (on_time_s + rest_s) <= config["DUTY_LIMIT_PERCENT"] / 100

    for level_mv, thrust in ((0, 0), (supply_mv, host.info.full)):
        bench.idle_mv = bench.open_mv = bench.pressure_mv = bench.temperature_mv = level_mv
        chip.idle(0.24)  # two of the slow sensors' averages
        state = host.ask(Verb.STATUS)
        assert (state.f, state.pa, state.mk) == (thrust, None, None)


@pytest.mark.parametrize("draws", [14, pytest.param(70, marks=pytest.mark.slow)])
def test_a_drawn_configuration_is_refused_or_each_of_its_limits_trips(simulator, tmp_path, draws):
    built = []

    @settings(max_examples=draws, phases=[Phase.generate])  # each try is a build: no shrinking
    @given(configurations())
    def check(config):
        thresholds_mv = [limit_mv(config), *(config[name] for name in VOLTAGES)]
        margin_mv = min(min(mv, config["SUPPLY_MV"] - mv) for mv in thresholds_mv)
        try:
            elf = build_with(tmp_path, **config)
        except toolchain.UnsafeSettings:
            assert margin_mv < 30, "a sound configuration was refused"
            built.append(False)
            return
        assert margin_mv > 10, "a threshold on a rail was built"
        built.append(True)
        bench = {"supply_mv": config["SUPPLY_MV"], "pressure_mv": config["PRESSURE_LOW_MV"]}
        with closing(Chip(simulator[0], elf, **bench)) as chip:
            try_every_limit(chip, config)

    check()
    assert 2 < sum(built) < len(built) - 2


@pytest.mark.parametrize(
    "change, words",
    [
        (ABOVE_THE_SUPPLY, "PRESSURE_LIMIT_PA could never trip"),
        ({"SUPPLY_MV": 4700}, "PRESSURE_DEAD_ABOVE_MV is out of the reach"),
        ({"PRESSURE_DEAD_BELOW_MV": 4}, "PRESSURE_DEAD_BELOW_MV is out of the reach"),
        ({"PRESSURE_DEAD_ABOVE_MV": "4194804UL"}, "PRESSURE_DEAD_ABOVE_MV is out"),  # wraps 32 bits
        ({"PRESSURE_DEAD_ABOVE_MV": 3000}, "would count as dead"),
        ({"PRESSURE_LIMIT_PA": 9}, "PRESSURE_LIMIT_PA must lie within"),
        ({"PRESSURE_HIGH_PA": 101_325}, "must lie above"),
        ({"SUPPLY_MV": 5}, "SUPPLY_MV must be"),
        ({"SUPPLY_MV": 0}, "SUPPLY_MV must be"),
        ({"MAX_ON_TIME_MS": -1}, "MAX_ON_TIME_MS"),
        ({"MAX_ON_TIME_MS": 4_294_968}, "MAX_ON_TIME_MS"),
        ({"DUTY_LIMIT_PERCENT": 0}, "DUTY_LIMIT_PERCENT"),
        ({"SILENCE_MS": 500}, "SILENCE_MS"),
        ({"THRUST_RANGE_UN": 0}, "THRUST_RANGE_UN"),
        ({"THRUST_ZERO_MV": 50}, "THRUST_ZERO_MV must lie between"),
        ({"TEMPERATURE_HIGH_MV": 500}, "must differ"),
        ({"VALVE_PIN": 13, "LAMP_PIN": 12}, "the bootloader drives D13"),
        ({"LAMP_PIN": 7}, "VALVE_PIN is also given to something else"),
        ({"THRUST_SENSOR": "SENSOR_HX711", "HX711_CLOCK_PIN": 7}, "VALVE_PIN is also given"),
        ({"THRUST_SENSOR": "SENSOR_HX711", "HX711_FULL_COUNTS": 2**23}, "reach of an HX711"),
    ],
)
def test_a_refusal_names_the_setting(simulator, tmp_path, change, words):
    with pytest.raises(toolchain.UnsafeSettings, match=words):
        build_with(tmp_path, **change)


def test_a_reading_at_the_rail_trips_even_with_the_checks_taken_out(simulator, tmp_path):
    source = shutil.copytree(toolchain.SOURCE, tmp_path / "mine")
    (source / "config.h").rename(source / "mine.h")  # which hides it from the build's own look
    (source / "mine.h").write_bytes(config_with(**ABOVE_THE_SUPPLY))
    (source / "settings.h").write_bytes(
        (source / "settings.h").read_bytes().replace(b'"config.h"', b'"mine.h"')
    )
    (source / "checks.c").unlink()
    elf, _ = toolchain.build(source, tmp_path)
    with closing(Chip(simulator[0], elf, supply_mv=4700, pressure_mv=5000)) as chip:
        state = Terminal(chip).arm()
    assert (state.result, state.trip) == ("blocked", "sensor")


@pytest.mark.parametrize("is_edited", [False, True])
def test_an_export_of_the_first_release_is_held_to_the_same_checks(
    simulator, released, tmp_path, is_edited
):
    source = shutil.copytree(released / "firmware_interface" / "firmware", tmp_path / "old")
    if is_edited:
        (source / "main.c").write_bytes((source / "main.c").read_bytes() + b"/* mine */\n")
    assert toolchain.is_outdated(source) == is_edited
    with closing(Chip(simulator[0], toolchain.build(source, tmp_path)[0])) as chip:
        rig = chip.connect()
        assert rig.identify().version == ("1.0" if is_edited else "2.1")
        rig.arm()
        assert rig.fire(0.05).impulse_n_s == pytest.approx(0.049, rel=0.01)

    config = source / "config.h"
    config.write_bytes(config.read_bytes().replace(b"SUPPLY_MV 5000", b"SUPPLY_MV 3600"))
    with pytest.raises(toolchain.UnsafeSettings, match="could never trip"):
        toolchain.build(source, tmp_path)
