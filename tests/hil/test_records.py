import errno
import gc
import json
import os
import signal
import tracemalloc
from concurrent.futures import wait
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_interface.hal import Pulse, RigFault, Trace
from hil.records import rig_calls
from hil.records.record import RecordWriter
from hil.records.replay import ReplayBench
from hil.records.session import open_session
from hil.stopping import Stopped
from stationkeep import __version__


def session_in(folder, address="mock"):
    return open_session(address, "trial", {}, approve=lambda rig: None, software="0", folder=folder)


def entries(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture
def record(command, plug_in, records):
    plug_in()
    assert command("rig fire --rig bench --arm --ms 30").status == 0
    return records()[0]


def test_a_record_holds_the_rig_the_version_and_every_line(command, plug_in, records):
    cable = plug_in()
    sent, received = [], []
    write, read = cable.write, cable.read
    cable.write = lambda data: (sent.append(data), write(data))
    cable.read = lambda: (received.append(read()), received[-1])[1]
    command("rig fire --rig bench --arm --ms 30")

    header, *rest = entries(records()[0])
    assert (header["format"], header["software"], header["test"]) == (1, __version__, "fire")
    assert (header["rig"]["kind"], header["settings"]) == ("emulator", {"on_time_s": 0.03})
    for key, chunks in (("sent", sent), ("received", received)):
        on_the_wire = [line for line in b"".join(chunks).decode().splitlines() if line]
        assert [entry[key] for entry in rest if key in entry] == on_the_wire


def test_records_of_the_same_second_get_names_of_their_own(command, records):
    named = {command("rig fire --rig mock --json --ms", ms).data["record"] for ms in range(20, 26)}
    assert len(named) == 6
    on_times_s = sorted(entries(path)[0]["settings"]["on_time_s"] for path in records())
    assert on_times_s == [ms / 1e3 for ms in range(20, 26)]


def test_nothing_fires_where_no_record_can_be_written(command, plug_in, tmp_path):
    (tmp_path / "bench-records").write_text("in the way")
    cable = plug_in()
    ran = command("rig fire --rig bench --arm --ms 30")
    assert ran.status == 2 and "--records" in ran.err
    assert not cable.edges
    assert command("rig fire --rig mock --ms 30 --records elsewhere").status == 0


def test_a_full_disk_lets_the_pulse_end_and_stops_the_test(command, plug_in, records, monkeypatch):
    cable = plug_in()
    append = RecordWriter._append

    def append_until_full(writer, entry):
        if cable.edges:
            raise OSError(errno.ENOSPC, "No space left on device")
        append(writer, entry)

    monkeypatch.setattr(RecordWriter, "_append", append_until_full)
    ran = command("rig fire --rig bench --arm --ms 30 --json")
    assert cable.pulses_s() == [pytest.approx(0.03)]
    assert (ran.status, ran.data["measured_ms"]) == (3, 30)
    assert "No space left" in ran.err
    assert command("hil replay --json", records()[0]).data["outcome"] == "unknown"


def test_a_signal_between_calls_stops_the_next_one_and_the_bench_stays_down(tmp_path, plug_in):
    cable = plug_in()
    with session_in(tmp_path) as session:
        session.bench.arm()
        signal.raise_signal(signal.SIGTERM)
        for call in (lambda: session.bench.fire(0.02), session.bench.arm):
            with pytest.raises(Stopped, match="SIGTERM"):
                call()
    assert not cable.edges and not session.bench.pulse_unknown

    replay = ReplayBench(session.record_path)
    replay.arm()
    with pytest.raises(Stopped, match="SIGTERM"):
        replay.fire(0.02)
    assert not replay.pulse_unknown


def test_a_record_cut_at_any_byte_replays_what_it_holds(command, record, tmp_path):
    whole = record.read_bytes()
    asked = whole.index(b"\n", whole.index(b'"call":"fire"'))
    answered = whole.index(b"\n", whole.index(b'"impulse_n_s"'))
    for size in [*range(whole.index(b"\n"), len(whole) - 2, 211), asked, answered - 1, answered]:
        (tmp_path / "cut").write_bytes(whole[:size])
        ran = command("hil replay cut --json")
        expected = None if size < asked else "unknown" if size < answered else "measured"
        assert (ran.status, ran.data.get("outcome")) == (3, expected)
        assert "killed" in ran.data["fault"]["message"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_record_that_was_saved_by_notepad_replays(command, record, encoding):
    before = command("hil replay --json", record)
    record.write_bytes(record.read_text().replace("\n", "\r\n").encode(encoding))
    assert command("hil replay --json", record) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stationkeep bench record", "shopping list", "is not a bench record"),
        ('"format":1', '"format":99', "update stationkeep"),
        ('"call":"fire"', '"call":"Fire"', "damaged at line"),
        ('"format":1', '"format":"one"', "damaged at line 1"),
        ('"test":"fire"', '"test":"burst"', "'burst'"),
        ('"on_time_s":0.03', '"other":1', "unedited copy"),
        ('"rig":{', '"rig":7,"x":{', "damaged at line 1"),
        ('"duty_limit":0.5', '"duty_limit":"half"', "damaged at line 1"),
        ('"call":"arm"}', '"call":"arm', "damaged at line"),
        ('"call":"fire"', '"fall":"fire"', "damaged at line"),
        ('"impulse_n_s":', '"impulse_n_s":NaN,"x":', "damaged at line"),
        ('"time_us":[', '"time_us":[1,', "damaged at line"),
    ],
)
def test_a_damaged_record_gets_one_message(command, record, old, new, message):
    text = record.read_text()
    assert old in text
    record.write_text(text.replace(old, new, 1))
    ran = command("hil replay", record)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err and record.name in ran.err


@pytest.mark.parametrize("content", [None, b"", b"\x89PNG\r\n\x00\xff", b"[1]\n", b"\xff\xfe\x00"])
def test_another_kind_of_file_gets_one_message(command, tmp_path, content):
    if content is not None:
        (tmp_path / "other").write_bytes(content)
    ran = command("hil replay other")
    assert ran.status == 2 and "bench-records" in ran.err


def test_keys_and_entries_from_a_later_version_are_passed_over(command, record):
    before = command("hil replay --json", record)
    header, *rest = entries(record)
    header["rig"]["colour"] = header["operator"] = "new"
    later = [header, {"t": 0, "humidity": 0.4}, *({**entry, "new": 1} for entry in rest)]
    record.write_text("".join(json.dumps(entry) + "\n" for entry in later))
    assert command("hil replay --json", record) == before


def test_a_replay_that_asks_for_other_pulses_says_so(record):
    bench = ReplayBench(record)
    assert bench.fire(0.05).commanded_s == 0.03
    with pytest.raises(RigFault, match="asks for more"):
        bench.fire(0.05)
    assert "other on-times for 1" in bench.finish()[0]
    assert "no use for 1" in ReplayBench(record).finish()[0]


@settings(max_examples=50)
@given(st.lists(st.floats(-1e4, 1e4, allow_subnormal=False), max_size=20), st.floats(1e-6, 1))
def test_a_trace_keeps_six_digits_on_record(thrusts_n, scale):
    thrust_n = scale * np.array(thrusts_n)
    trace = Trace(np.arange(len(thrust_n)) / 1e3 - 0.1, thrust_n, 3)
    packed = json.loads(json.dumps(rig_calls.pack("fire", Pulse(0.1, 0.1, 1 / 3, 0.0, 0.1, trace))))
    pulse = rig_calls.unpack("fire", packed)
    assert (pulse.impulse_n_s, pulse.trace.lost_samples) == (1 / 3, 3)
    assert pulse.trace.time_s == pytest.approx(trace.time_s, abs=1e-9)
    peak_n = np.abs(thrust_n).max(initial=1e-9)
    assert pulse.trace.thrust_n == pytest.approx(thrust_n, abs=5.1e-6 * peak_n)


@pytest.mark.slow
def test_recording_and_replay_hold_on_to_nothing(tmp_path, plug_in):
    def growth_bytes(bench):
        held = []
        for count in (3, 20):
            for _ in range(count):
                bench.arm()
                bench.fire(0.02)
                bench.disarm()
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
        return held[1] - held[0]

    plug_in()
    tracemalloc.start()
    try:
        with session_in(tmp_path) as session:
            recording = growth_bytes(session.bench)
        replaying = growth_bytes(ReplayBench(session.record_path))
    finally:
        tracemalloc.stop()
    # Keeping the traces alone would take two fifths of the record's size.
    assert max(recording, replaying) < session.record_path.stat().st_size / 10


@pytest.mark.parametrize(("word", "line"), [(b'"software"', 1), (b'"sent"', 2)])
def test_a_byte_that_does_not_decode_is_damage_on_its_line(command, tmp_path, word, line):
    clean = (Path(__file__).with_name("format1") / "fire.jsonl").read_bytes()
    (tmp_path / "edited.jsonl").write_bytes(clean.replace(word, word[:-1] + b'\xe9"', 1))
    ran = command("hil replay edited.jsonl")
    assert ran.status == 2 and f"damaged at line {line};" in ran.err


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("cut", [None, -20, -200])
def test_two_records_in_one_file_are_refused(command, tmp_path, encoding, cut):
    text = (Path(__file__).with_name("format1") / "cycle.jsonl").read_text()
    (tmp_path / "both").write_bytes(text[:cut].encode(encoding) + text.encode(encoding))
    ran = command("hil replay both")
    assert (ran.status, ran.out) == (2, "")
    assert f"another begins at line {text[:cut].count(chr(10)) + 1}." in ran.err


@pytest.mark.parametrize("ended", [True, False])
def test_the_tail_of_another_record_is_damage(command, record, ended):
    lines = record.read_text().splitlines(keepends=True)
    kept = lines if ended else lines[:-1]
    record.write_text("".join(kept + lines[1:]))
    ran = command("hil replay", record)
    assert ran.status == 2 and f"damaged at line {len(kept) + 1};" in ran.err


def test_a_power_cut_loses_no_pulse(command, plug_in, records, monkeypatch):
    cable = plug_in()
    synced, on_disk_at_pulse = [""], []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(records()[0].read_text()))
    write = cable.write

    def watched(data):
        if b"FIRE" in data:
            on_disk_at_pulse.append(
                [synced[-1].count(key) for key in ('"call":"fire"', "impulse_n")]
            )
        write(data)

    cable.write = watched
    command("hil cycle --rig bench --arm --count 3")
    assert on_disk_at_pulse == [[1, 0], [2, 1], [3, 2]]
    assert synced[-2].count("impulse_n") == 3 and '"end"' not in synced[-2]


def test_a_slow_disk_does_not_starve_the_heartbeat(command, plug_in, monkeypatch):
    cable = plug_in()

    def wait_for_disk(futures, timeout_s):
        """Each look at the disk takes 0.2 s of the rig's time, and the disk needs ten."""
        cable.idle(0.2)
        looks.append(timeout_s)
        return wait(futures) if len(looks) % 10 == 0 else SimpleNamespace(not_done=futures)

    looks = []
    monkeypatch.setattr("hil.records.side_thread.wait", wait_for_disk)
    ran = command("hil cycle --rig bench --arm --count 3 --json")
    assert (ran.data["fault"], len(cable.pulses_s()), len(looks)) == (None, 3, 70)
