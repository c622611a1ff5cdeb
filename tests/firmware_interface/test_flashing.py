"""`rig firmware`, with the real avr-gcc and avrdude, and a stand-in for a board's bootloader."""

import os
import shutil
import subprocess
import threading
from contextlib import closing, contextmanager

import pytest

from controller.errors import InputError
from firmware_interface.emulator.endpoints import open_endpoint
from firmware_interface.firmware import toolchain
from stationkeep.cli.commands import rig_firmware


def needs(*tools):
    return pytest.mark.skipif(not all(map(shutil.which, tools)), reason=f"needs {tools}")


@contextmanager
def bootloader(signature=b"\x1e\x95\x0f"):
    """Enough of STK500 version 1 to be flashed. Gives its port and its memory."""
    memory, done = bytearray(b"\xff" * 32_768), threading.Event()
    argument_bytes = {0x41: 1, 0x42: 20, 0x45: 5, 0x55: 2, 0x56: 4, 0x64: 3, 0x74: 3}

    def serve():
        pending, address = b"", 0
        while not done.is_set():
            pending += endpoint.read(0.02)
            while pending:
                code, page = pending[0], int.from_bytes(pending[1:3])
                end = 1 + argument_bytes.get(code, 0) + (page if code == 0x64 else 0)
                if len(pending) <= end:
                    break
                if code == 0x55:
                    address = 2 * int.from_bytes(pending[1:3], "little")
                elif code == 0x64:
                    memory[address : address + page] = pending[4:end]
                stored = bytes(memory[address : address + page])
                reply = {0x41: b"\x04", 0x56: b"\x00", 0x74: stored, 0x75: signature}.get(code, b"")
                endpoint.write(b"\x14" + reply + b"\x10")
                pending = pending[end + 1 :]

    with closing(open_endpoint(None)) as endpoint:
        server = threading.Thread(target=serve)
        server.start()
        try:
            yield endpoint.address, memory
        finally:
            done.set()
            server.join()


@needs("avr-gcc", "avrdude")
def test_flash_loads_what_build_writes_and_leaves_the_package_alone(cli, tmp_path):
    before = sorted(toolchain.SOURCE.iterdir())
    assert cli("rig", "firmware", "build", "rig.hex").returncode == 0
    convert = ["avr-objcopy", "-I", "ihex", "-O", "binary", "rig.hex", "rig.bin"]
    subprocess.run(convert, cwd=tmp_path, check=True)
    image = (tmp_path / "rig.bin").read_bytes()
    with bootloader() as (device, memory):
        done = cli("rig", "firmware", "flash", "--rig", device)
    assert done.returncode == 0, done.stderr
    assert len(image) > 1000 and memory.startswith(image)
    assert sorted(toolchain.SOURCE.iterdir()) == before


@needs("avr-gcc", "avrdude")
def test_another_chip_is_not_flashed(cli):
    with bootloader(signature=b"\x1e\x98\x01") as (device, memory):
        done = cli("rig", "firmware", "flash", "--rig", device)
    assert done.returncode == 3 and "could not be flashed" in done.stderr
    assert set(memory) == {0xFF}


@needs("avr-gcc")
def test_the_source_compiles_without_a_warning(tmp_path):
    units = toolchain.SOURCE.glob("*.c")
    command = ["avr-gcc", *toolchain.COMPILER_FLAGS, *units, "-o", tmp_path / "rig.elf"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@needs("avr-gcc")
def test_an_unsafe_setting_does_not_build_and_an_edited_copy_is_not_overwritten(cli, tmp_path):
    config = shutil.copytree(toolchain.SOURCE, tmp_path / "mine") / "config.h"
    edited = config.read_text().replace("LIMIT_PA 900000UL", "LIMIT_PA 2000000UL")
    config.write_text(edited)
    done = cli("rig", "firmware", "build", "rig.hex", "--source", "mine")
    assert done.returncode == 2 and "PRESSURE_LIMIT_PA must lie within" in done.stderr
    assert not (tmp_path / "rig.hex").exists()
    assert cli("rig", "firmware", "export", "mine").returncode == 2
    assert config.read_text() == edited


def test_a_source_folder_that_cannot_be_built_is_named(tmp_path):
    with pytest.raises(toolchain.BuildError, match="holds no C files"):
        toolchain.build(tmp_path, tmp_path)
    (tmp_path / "main.c").write_text("int main(void) {}", encoding="utf-16")
    with pytest.raises(toolchain.BuildError, match=r"main\.c seems to be UTF-16"):
        toolchain.build(tmp_path, tmp_path)


def test_a_missing_compiler_is_named(cli, tmp_path):
    bare = {**os.environ, "PATH": str(tmp_path), "HOME": str(tmp_path)}
    done = cli("rig", "firmware", "build", "rig.hex", env=bare)
    assert done.returncode == 2 and "apt install gcc-avr" in done.stderr


@needs("avr-gcc")
def test_a_config_h_builds_the_same_however_it_was_saved_and_a_slip_is_shown_briefly(tmp_path):
    text = (toolchain.SOURCE / "config.h").read_text().replace("900000UL", "600000UL")
    (source := tmp_path / "mine").mkdir()

    def built(saved):
        (source / "config.h").write_bytes(saved)
        rig_firmware.build(tmp_path / "rig.hex", source=source, force=True)
        return (tmp_path / "rig.hex").read_bytes()

    pasted = text.replace("_PA ", "_PA\u00a0").replace("\n", "\r\n")
    assert built(pasted.encode("utf-16")) == built(text.encode())
    with pytest.raises(InputError, match=r"config\.h:9:\d+: error") as refusal:
        built(text.replace("#define PRESSURE_LIMIT", "#defin PRESSURE_LIMIT").encode())
    assert len(str(refusal.value).splitlines()) <= 4


def test_the_default_limits_are_not_flashed_beside_a_rig_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").touch()
    with pytest.raises(InputError, match=r"nothing was flashed.*--config rig\.toml"):
        rig_firmware.flash(str(tmp_path / "port"))
