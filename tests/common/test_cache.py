"""The cache, when its folder is unwritable, when it is shared, and when its filler dies."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from bifurq_common.cache import cached_folder, content_key
from bifurq_common.errors import ToolError

# Says when it has begun and when it is half done, then waits to be told to finish.
FILLER = """
import sys
from bifurq_common.cache import cached_folder

def fill(folder):
    (folder / "first").write_text(sys.argv[1])
    print("filling", flush=True)
    sys.stdin.readline()
    (folder / "second").write_text(sys.argv[1])

print("asking", flush=True)
folder = cached_folder("things", "key", fill)
print((folder / "first").read_text(), (folder / "second").read_text())
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("BIFURQ_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def start_filler(name):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    filler = subprocess.Popen([sys.executable, "-c", FILLER, name], **pipes)
    assert filler.stdout.readline() == "asking\n"
    return filler


def writing(text):
    return lambda folder: (folder / "first").write_text(text)


def fetch(text):
    return (cached_folder("things", "key", writing(text)) / "first").read_text()


def test_a_key_changes_with_where_its_parts_end():
    assert content_key("ab", "c") != content_key("a", "bc")
    assert content_key("ab", "c") == content_key(b"ab", b"c")


def test_an_entry_is_made_once():
    assert [fetch("one"), fetch("two")] == ["one", "one"]


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("")])
def test_an_entry_that_was_damaged_is_made_again(damage):
    damage(cached_folder("things", "key", writing("one")) / "first")
    assert [fetch("two"), fetch("three")] == ["two", "two"]


def test_two_processes_at_once_fill_it_once():
    with start_filler("early") as early:
        assert early.stdout.readline() == "filling\n"
        with start_filler("late") as late:
            with pytest.raises(subprocess.TimeoutExpired):
                late.wait(0.3)
            outputs = [filler.communicate("\n", timeout=60)[0] for filler in (early, late)]
    assert outputs == ["early early\n"] * 2


def test_a_killed_process_leaves_no_entry_and_no_lock(cache):
    with start_filler("killed") as filler:
        assert filler.stdout.readline() == "filling\n"
        filler.kill()
    assert fetch("next") == "next"
    assert not list(cache.rglob("*partial*"))


@pytest.mark.parametrize("fault", [ToolError, KeyboardInterrupt])
def test_a_failed_fill_leaves_no_entry(cache, fault):
    def fail(folder):
        writing("half")(folder)
        raise fault

    with pytest.raises(fault):
        cached_folder("things", "key", fail)
    assert not list(cache.rglob("first"))
    assert fetch("whole") == "whole"


def test_an_unwritable_cache_falls_back_to_a_temporary_one_that_lasts(cache, tmp_path):
    cache.write_text("A file in its place stops even the superuser.")
    assert [fetch("one"), fetch("two")] == ["one", "one"]
    assert list((tmp_path / "tmp").rglob("first"))


def test_a_temporary_cache_that_others_can_write_to_is_not_trusted(cache):
    cache.write_text("")
    planted = cached_folder("things", "key", writing("planted"))
    next(Path(tempfile.gettempdir()).glob("bifurq-cache-*")).chmod(0o777)
    assert cached_folder("things", "key", writing("own")) != planted


def test_a_full_disk_costs_one_line():
    def fill(folder):
        raise OSError(28, "No space left on device")

    with pytest.raises(ToolError, match="No space left on device; set BIFURQ_CACHE"):
        cached_folder("things", "key", fill)
