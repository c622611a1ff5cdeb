"""The compile cache, on a machine that fails."""

import errno
from pathlib import Path

import pytest

from controller.dynamics import compiling
from controller.dynamics.propagator.jit import entry_point


@pytest.fixture(autouse=True)
def install(tmp_path, monkeypatch):
    """A package folder of its own, and a user's cache."""
    compiling._folder_name()  # from the real sources
    monkeypatch.setattr(compiling, "_KERNEL", tmp_path / "install")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    for name in ("NUMBA_CACHE_DIR", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)


def advance(value):
    return value + 1


def was_cached():
    """Runs the function as a new process would."""
    function = entry_point(advance)
    assert function(1) == 2
    return bool(function.stats.cache_hits)


def refuse_writing(monkeypatch, number, under=""):
    write = Path.write_bytes

    def failing(path, data):
        if under not in str(path):
            return write(path, data)
        write(path, data[:10])
        raise OSError(number, "refused")

    monkeypatch.setattr(Path, "write_bytes", failing)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:900] + b"\xff" * 8 + data[908:]],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, damage):
    assert not was_cached()
    (file,) = tmp_path.rglob("*.bin")
    file.write_bytes(damage(file.read_bytes()))
    assert not compiling.is_compiled()
    assert not was_cached()
    assert was_cached() and compiling.is_compiled()


def test_a_full_disk_flies_without_the_cache_and_leaves_nothing(tmp_path, monkeypatch):
    refuse_writing(monkeypatch, errno.ENOSPC)
    assert not was_cached()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_read_only_install_without_a_home_uses_the_cache_that_is_there(monkeypatch):
    was_cached()
    refuse_writing(monkeypatch, errno.EROFS)
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr("os.path.expanduser", lambda path: path)
    assert compiling.is_compiled() and was_cached()


def test_a_read_only_install_without_a_cache_uses_the_users(tmp_path, monkeypatch):
    refuse_writing(monkeypatch, errno.EACCES, under=str(tmp_path / "install"))
    assert not was_cached() and was_cached()
    assert [file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.bin")] == ["user"]


def test_the_chosen_folder_is_used_even_before_it_exists(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    assert not was_cached() and was_cached()
    assert [file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.bin")] == ["chosen"]
