import shutil
import sqlite3
import struct
import sys
from contextlib import closing

import pytest
from mcap.writer import CompressionType, IndexType, Writer
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from adamhe_ros.core.optional import MissingLibraryError
from adamhe_ros.offline.bags import is_bag, open_bag
from adamhe_ros.offline.errors import RecordingError

TYPE = "lab_msgs/msg/Level"
STORE = get_typestore(Stores.EMPTY)
STORE.register(get_types_from_msg("float64 level", TYPE))
COUNT = 2000
ALL = [(1000 + i, float(i)) for i in range(COUNT)]
KINDS = ["db3", "mcap", "bag"]


def write(folder, kind, compression=None, order=range(COUNT)):
    """Write a bag of a custom type, and return the file that holds its messages."""
    if kind == "bag":
        folder.mkdir()
        writer, serialize = rosbag1.Writer(folder / "run.bag"), STORE.serialize_ros1
        writer.chunk_threshold = 4096
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if kind == "mcap" else "SQLITE3"]
        writer = rosbag2.Writer(folder, version=9, storage_plugin=plugin)
        serialize = STORE.serialize_cdr
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    with writer:
        level, *others = (
            writer.add_connection(topic, TYPE, typestore=STORE)
            for topic in ("/tank/level", "/a/junk", "/b/junk")
        )
        for other in others:
            writer.write(other, 1000, b"?")
        for i in order:
            writer.write(level, 1000 + i, serialize(STORE.types[TYPE](float(i)), TYPE))
    return next(folder.glob(f"*.{kind}*"))


def read(path):
    warnings = []
    with open_bag(path, warnings.append) as bag:
        return [(m.receipt_time, m.message.level) for m in bag.messages(["level"])], warnings


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        *((kind, None) for kind in KINDS),
        ("db3", "FILE"),
        ("db3", "MESSAGE"),
        ("mcap", "FILE"),
        ("mcap", "STORAGE"),
        ("bag", "BZ2"),
        ("bag", "LZ4"),
    ],
)
def test_a_custom_type_reads_from_a_folder_or_a_bare_file(tmp_path, kind, compression):
    file = write(tmp_path / "run", kind, compression)
    # These characters mean something in the URI that SQLite is opened with.
    file = file.parent.rename(tmp_path / "run #1?") / file.name
    before = contents(file.parent)
    assert is_bag(file)
    assert is_bag(file.parent)
    assert read(file) == read(file.parent) == (ALL, [])
    assert contents(file.parent) == before


@pytest.mark.parametrize("kind", KINDS)
def test_messages_come_by_receipt_time_however_they_were_written(tmp_path, kind):
    order = [*range(0, COUNT, 2), *range(1, COUNT, 2)]
    assert read(write(tmp_path / "run", kind, order=order)) == (ALL, [])


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_file_gives_its_start_and_a_warning(tmp_path, kind):
    file = write(tmp_path / "run", kind)
    data = file.read_bytes()
    for share in (0.5, 0.61, 0.777):
        file.write_bytes(data[: int(len(data) * share)])
        messages, warnings = read(file)
        assert len(messages) > COUNT / 10
        assert messages == ALL[: len(messages)]
        assert "cut off" in warnings[0]


@pytest.mark.parametrize("kind", ["mcap", "bag"])
def test_zeros_left_by_a_power_cut_are_not_read_as_values(tmp_path, kind):
    file = write(tmp_path / "run", kind, order=range(50))
    data = file.read_bytes()
    end = data.index(struct.pack("<d", 40.0)) + 4
    file.write_bytes(data[:end].ljust(len(data), b"\0"))
    messages, warnings = read(file)
    assert messages == ALL[:40]
    assert "cut off" in warnings[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [0, 5, 20, 60])
def test_a_stump_of_a_file_gets_one_message(tmp_path, kind, size):
    file = write(tmp_path / "run", kind, order=[0])
    file.write_bytes(file.read_bytes()[:size])
    with pytest.raises(RecordingError, match=f"{file.name}: cannot be read as a bag"):
        read(file)


def write_mcap(path, encoding="cdr", **options):
    is_ros1 = encoding == "ros1"
    serialize = STORE.serialize_ros1 if is_ros1 else STORE.serialize_cdr
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=4096, **options)
        writer.start("ros1" if is_ros1 else "ros2")
        name, language = ("lab_msgs/Level", "ros1msg") if is_ros1 else (TYPE, "ros2msg")
        schema = writer.register_schema(name, language, b"float64 level")
        writer.add_message(writer.register_channel("/notes", "json", 0), 0, b"{}", 0)
        channel = writer.register_channel("/tank/level", encoding, schema)
        for time, level in ALL:
            writer.add_message(channel, time, bytes(serialize(STORE.types[TYPE](level), TYPE)), 0)
        writer.finish()
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "ros1"},
        {"compression": CompressionType.LZ4},
        {"index_types": IndexType.CHUNK},
        {"index_types": IndexType.NONE},
        {"use_chunking": False},
        {"use_statistics": False},
        {"repeat_channels": False},
        {"repeat_schemas": False},
        {"use_summary_offsets": False, "enable_crcs": False},
    ],
    ids=str,
)
def test_every_valid_kind_of_mcap_file_is_read_and_counted(tmp_path, options):
    file = write_mcap(tmp_path / "run.mcap", **options)
    assert read(file) == (ALL, [])
    with open_bag(file, pytest.fail) as bag:
        assert (bag.topics["/tank/level"], bag.count(["level"])) == (TYPE, COUNT)


@pytest.mark.parametrize("share", [1, 0.8])
def test_a_missing_decompressor_is_not_taken_for_damage(tmp_path, monkeypatch, share):
    file = write(tmp_path / "run", "bag", "LZ4")
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * share)])
    monkeypatch.setitem(sys.modules, "lz4.frame", None)
    with pytest.raises(MissingLibraryError, match="pip install lz4"):
        read(file)


def test_a_changed_byte_in_an_mcap_file_is_not_read_as_a_value(tmp_path):
    file = write_mcap(tmp_path / "run.mcap", compression=CompressionType.NONE)
    file.write_bytes(file.read_bytes().replace(struct.pack("<d", 1500), struct.pack("<d", 7)))
    messages, warnings = read(file)
    assert 1000 < len(messages) <= 1500
    assert messages == ALL[: len(messages)]
    assert "damaged" in warnings[0]


def test_messages_left_in_the_write_ahead_log_are_read(tmp_path):
    file = write(tmp_path / "run", "db3", order=[0])
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, 2000, data FROM messages"
        )
        database.commit()
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = contents(crashed)
    assert read(crashed) == ([(1000, 0.0), (2000, 0.0)], [])
    assert contents(crashed) == before


def test_parts_without_metadata_follow_their_numbers_past_a_bad_one(tmp_path):
    (folder := tmp_path / "split").mkdir()
    for part in (2, 10):
        write(tmp_path / str(part), "mcap", order=[part]).rename(folder / f"run_{part}.mcap")
    (folder / "run_11.mcap").touch()
    messages, warnings = read(folder)
    assert messages == [ALL[2], ALL[10]]
    assert "metadata.yaml" in warnings[0]
    assert "run_11.mcap" in warnings[1]
    (folder / "other_0.mcap").touch()
    with pytest.raises(RecordingError, match="several bags"):
        read(folder)


@pytest.mark.parametrize("kind", KINDS)
def test_topics_are_found_counted_and_listed(tmp_path, kind):
    with open_bag(write(tmp_path / "run", kind, order=[0, 1]), pytest.fail) as bag:
        assert bag.topics["/tank/level"] == TYPE
        assert bag.find("level") == bag.find("tank/level") == "/tank/level"
        assert bag.count(["level", "/a/junk"]) == 3
        assert list(bag.messages([])) == []
        with pytest.raises(RecordingError, match="/a/junk or /b/junk"):
            bag.find("junk")
        with pytest.raises(RecordingError, match=r"no topic '/level'; found .*/tank/level"):
            bag.find("/level")
        with pytest.raises(RecordingError, match="do not fit the type"):
            list(bag.messages(["/a/junk"]))


def test_a_custom_type_without_its_definition_is_named(tmp_path):
    file = write(tmp_path / "run", "db3", order=[0])
    with closing(sqlite3.connect(file)) as database:
        database.execute("DROP TABLE message_definitions")
    with pytest.raises(RecordingError, match=f"{TYPE}, whose definition the bag does not hold"):
        read(file)


def test_tables_are_not_bags(tmp_path):
    (tmp_path / "odom.csv").write_text("time,y\n0,1\n")
    assert not is_bag(tmp_path)
    assert not is_bag(tmp_path / "odom.csv")


@pytest.mark.parametrize(
    "name",
    [
        "bag_formats/split_db3",
        "bag_formats/split_mcap",
        "bag_formats/zstd_db3",
        "bag_formats/zstd_mcap",
        "bag_formats/zero_stamps_mcap",
        "ground_robots/test2.bag",
    ],
)
def test_real_bags_read_as_rosbags_reads_them(shared_data, name):
    reader_type = rosbag1.Reader if name.endswith(".bag") else rosbag2.Reader
    with reader_type(shared_data / name) as reader:
        expected = [(time, connection.topic) for connection, time, _ in reader.messages()]
    with open_bag(shared_data / name, pytest.fail) as bag:
        topics = {topic for _, topic in expected}
        found = [(m.receipt_time, m.topic) for m in bag.messages(topics)]
        assert bag.count(topics) == len(expected) > 0
    assert sorted(found) == sorted(expected)
    assert [time for time, _ in found] == [time for time, _ in expected]


IDL = {
    "lab_msgs/msg/Tank": """// generated from rosidl_adapter/resource/msg.idl.em

#include "lab_msgs/msg/Probe.idl"

module lab_msgs {
  module msg {
    typedef double double__2[2];
    @verbatim (language="comment", text="A tank.")
    struct Tank {
      string name;
      double__2 flows;
      sequence<lab_msgs::msg::Probe> probes;
    };
  };
};
""",
    "lab_msgs/msg/Probe": "module lab_msgs { module msg { struct Probe { float depth; }; }; };\n",
}


@pytest.mark.parametrize("plugin", ["SQLITE3", "MCAP"])
def test_a_custom_type_is_read_from_its_definition_in_idl(tmp_path, plugin):
    definition = "".join(f"{'=' * 80}\nIDL: {name}\n{text}" for name, text in IDL.items())
    data = b"\0\1\0\0" + struct.pack("<I4s2dI2f", 4, b"top", 1.5, 2.5, 2, 0.25, 0.75)
    storage = rosbag2.StoragePlugin[plugin]
    with rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=storage) as writer:
        connection = writer.add_connection(
            "/tank", "lab_msgs/msg/Tank", msgdef=definition, rihs01="RIHS01_" + "0" * 64
        )
        writer.write(connection, 1000, data)
    with open_bag(tmp_path / "bag", pytest.fail) as bag:
        (tank,) = (each.message for each in bag.messages(["tank"]))
    assert (tank.name, tank.flows.tolist()) == ("top", [1.5, 2.5])
    assert [probe.depth for probe in tank.probes] == [0.25, 0.75]
