"""Bags of each kind, whole and otherwise."""

import importlib.metadata
import shutil
import sqlite3
import struct

import pytest
from recorded import ODOMETRY, STRING, drive, record

RUN = {"/odom": (ODOMETRY, drive()), "/event": (STRING, [(1.0, "start")])}


@pytest.fixture
def check(cli, mission_file):
    """The robot is at x = 2 when the time is up, if its event is found."""
    return lambda path, formula="F[0,3] x >= 1.25": cli(
        "check", mission_file(formula), path, "--json"
    )


def assert_read(result, warning=None):
    assert (result.status, result.json["robustness"]) == (0, pytest.approx(0.75, abs=1e-5))
    assert warning in result.err if warning else result.err == ""


def only_file(bag):
    return next(each for each in bag.iterdir() if each.name != "metadata.yaml")


def cut(file, share):
    data = file.read_bytes()
    file.write_bytes(data[: int(len(data) * share)])


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_is_read_whole_or_cut_short(check, tmp_path, compression):
    bag = record(tmp_path / "run.bag", RUN, "ROS1", compression)
    assert_read(check(bag))
    cut(bag, 0.7)
    assert_read(check(bag.rename(tmp_path / "run.bag.active")), "rosbag reindex")


@pytest.mark.parametrize(
    ("storage", "compression"),
    [(s, c) for s in ("MCAP", "SQLITE3") for c in (None, "FILE", "MESSAGE")]
    + [("MCAP", "STORAGE")],
)
def test_a_ros2_bag_needs_no_metadata_however_compressed(check, tmp_path, storage, compression):
    bag = record(tmp_path / "run", RUN, storage, compression).rename(tmp_path / "run #1?")
    for path in (bag, bag / "metadata.yaml", only_file(bag)):
        assert_read(check(path))
    (bag / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    assert_read(check(bag))
    (bag / "metadata.yaml").unlink()
    assert_read(check(bag))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_is_known_by_its_contents(check, tmp_path, storage):
    file = only_file(record(tmp_path / "run", RUN, storage))
    assert_read(check(file.rename(tmp_path / "run.csv")))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_bag_that_was_cut_short_is_judged_as_far_as_it_goes(check, tmp_path, storage):
    bag = record(tmp_path / "run", RUN, storage)
    cut(only_file(bag), 0.7)
    assert_read(check(bag), "cut short")
    assert check(bag, "G[0,8.5] x >= 0").status == 3


def rechunked(file, compression, pack):
    """The same records in chunks of 20, with no index, as a killed recorder leaves them."""

    def records(data):
        while len(data) > 9:
            code, size = struct.unpack_from("<BQ", data)
            whole, data = data[: 9 + size], data[9 + size :]
            yield from records(whole[49:]) if code == 6 else [whole] * (code in (1, 3, 4, 5))

    def chunk(plain):
        body = struct.pack("<QQQII", 0, 2**62, len(plain), 0, len(compression)) + compression
        body += struct.pack("<Q", len(pack(plain))) + pack(plain)
        return struct.pack("<BQ", 6, len(body)) + body

    data = file.read_bytes()
    header, *rest = records(data[8:])
    chunks = [chunk(b"".join(rest[at : at + 20])) for at in range(0, len(rest), 20)]
    file.write_bytes(data[:8] + header + b"".join(chunks[:-1]) + chunks[-1][:60])


@pytest.mark.parametrize(("name", "module"), [(b"lz4", "lz4.frame"), (b"zstd", "backports.zstd")])
def test_the_whole_compressed_chunks_of_a_killed_recorder_are_read(check, tmp_path, name, module):
    file = only_file(record(tmp_path / "run", RUN))
    rechunked(file, name, pytest.importorskip(module).compress)
    assert_read(check(file), "mcap recover")


def test_what_a_killed_recorder_left_in_the_journal_is_read(check, tmp_path):
    file = only_file(record(tmp_path / "run", RUN, "SQLITE3"))
    database = sqlite3.connect(file, isolation_level=None)
    late = database.execute("SELECT * FROM messages WHERE id > 20").fetchall()
    database.executescript("DELETE FROM messages WHERE id > 20; PRAGMA journal_mode = WAL")
    database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
    killed = shutil.copytree(file.parent, tmp_path / "killed")
    database.close()
    before = {each: each.read_bytes() for each in killed.iterdir()}
    assert_read(check(killed))
    assert {each: each.read_bytes() for each in killed.iterdir()} == before


@pytest.fixture(params=["MCAP", "SQLITE3"])
def split(request, tmp_path):
    """Twelve files, so that their names do not sort as their numbers do."""
    (bag := tmp_path / "run").mkdir()
    for part in range(12):
        topics = {"/odom": (ODOMETRY, drive()[4 * part : 4 * part + 4])}
        topics |= {"/event": RUN["/event"]} if part == 2 else {}
        file = only_file(record(tmp_path / f"run_{part}", topics, request.param))
        file.rename(bag / file.name)
    return bag


def test_a_split_bag_is_read_together_and_a_missing_part_is_named(check, split):
    assert_read(check(split))
    first = next(split.glob("run_0.*"))
    (split / f"run_12{first.suffix}").touch()
    assert_read(check(split), "is empty")
    names = sorted(each.name for each in split.iterdir())
    (split / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information: {{relative_file_paths: {names}}}"
    )
    first.unlink()
    assert f"names {first.name}, which is missing" in check(split).err
    (split / "metadata.yaml").unlink()
    assert "other files belong to this recording" in check(split).err


def test_a_folder_that_is_not_one_bag_says_so(check, tmp_path):
    pytest.importorskip("rosbags")
    assert "holds no .mcap, .db3 or .bag file" in check(tmp_path).err
    assert "gone.mcap: cannot be read: No such file" in check(tmp_path / "gone.mcap").err
    for name in ("monday.bag", "tuesday.bag"):
        record(tmp_path / name, RUN, "ROS1")
    assert "several recordings (monday.bag, tuesday.bag)" in check(tmp_path).err


def test_a_bag_with_no_odometry_says_what_to_record(check, tmp_path):
    result = check(record(tmp_path / "run", {"/event": RUN["/event"], "/odom": (ODOMETRY, [])}))
    assert (result.status, "record odom and event" in result.err) == (2, True)


def test_a_rosbags_that_is_too_old_is_named(check, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "0.10.11")
    result = check(tmp_path / "run.mcap")
    assert result.status == 2
    assert "needs rosbags 0.11 or later, and 0.10.11 is installed" in result.err
