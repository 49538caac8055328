"""The files of a ROS 1 or ROS 2 bag as one stream of messages, whole or damaged.

Each file is taken for what it is, so metadata.yaml may be missing or out of date.
"""

from __future__ import annotations

import re
import shutil
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from mef_ros.errors import InputError
from mef_ros.files import read_yaml
from mef_ros.recording import salvage
from mef_ros.recording.frames import Warnings
from mef_ros.recording.salvage import Message, zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def absolute(topic: str) -> str:
    """ROS 1 bags may hold a topic without its leading slash."""
    return "/" + "/".join(filter(None, topic.split("/")))


class Bag:
    """`topics` counts the messages of each (topic, type)."""

    def __init__(self, files: list[Path], warnings: Warnings):
        self._warnings = warnings
        self._files = {file: self._unpacked(file) for file in _parts(files)}
        self._ros1 = any(_starts_with(plain, salvage.ROS1_MAGIC) for plain in self._files.values())
        self._indexed: set[Path] = set()
        self._counts = {file: self._count(file) for file in self._files}
        self.topics: Counter[tuple[str, str]] = sum(self._counts.values(), Counter())
        if not self.topics:
            raise InputError(f"{files[0]} holds no message: it is empty, cut at its start, or no ROS bag")
        # The few types that we read are the same in all releases, so the bag's own definitions can't hurt.
        self._types = get_typestore(Stores.ROS1_NOETIC if self._ros1 else Stores.ROS2_HUMBLE)

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        for file, counts in self._counts.items():
            given: Counter[str] = Counter()
            for message in self._by_index(file, topics) if file in self._indexed else ():
                given[message.topic] += 1
                yield message
            if given.total() < sum(count for (topic, _), count in counts.items() if topic in topics):
                for message in self._scan(file):  # for those that the index did not lead to
                    given[message.topic] -= 1
                    if message.topic in topics and given[message.topic] < 0:
                        yield message

    def content(self, message: Message) -> Any:
        try:
            if self._ros1:
                return self._types.deserialize_ros1(message.data, message.kind)
            data = message.data
            if data[:4] == ZSTD_MAGIC:
                data = zstd.ZstdDecompressor().decompress(data, salvage.MAX_RECORD_BYTES)
            return self._types.deserialize_cdr(data, message.kind)
        except Exception:  # damage raises all kinds
            raise InputError("the message is damaged") from None

    def contents(self, *topics: str) -> Iterator[Any]:
        """Of the messages that can be read."""
        for message in self.messages(topics):
            with suppress(InputError):
                yield self.content(message)

    def _count(self, file: Path) -> Counter[tuple[str, str]]:
        if not salvage.has_journal(file):
            with suppress(Exception), self._reader(file) as reader:
                counts: Counter[tuple[str, str]] = Counter()
                for connection in reader.connections:
                    counts[absolute(connection.topic), connection.msgtype] += connection.msgcount
                self._indexed.add(file)
                return counts
        return Counter((message.topic, message.kind) for message in self._scan(file))

    def _by_index(self, file: Path, topics: Collection[str]) -> Iterator[Message]:
        with suppress(Exception), self._reader(file) as reader:  # ends at damage, which raises all kinds
            wanted = [connection for connection in reader.connections if absolute(connection.topic) in topics]
            for connection, time, data in reader.messages(wanted) if wanted else ():
                yield Message(absolute(connection.topic), connection.msgtype, time, data)

    def _reader(self, file: Path) -> Any:
        return (rosbag1.Reader if self._ros1 else rosbag2.Reader)(self._files[file])

    def _scan(self, file: Path) -> Iterator[Message]:
        for message in salvage.scan(self._files[file], lambda: self._damaged(file)):
            yield message._replace(topic=absolute(message.topic))

    def _damaged(self, file: Path) -> None:
        self._warnings.add(f"{file} is cut short or damaged: using the messages that can be read")

    def _unpacked(self, file: Path) -> Path:
        """The file itself or, if it is compressed as a whole, a temporary copy that is not."""
        if not _starts_with(file, ZSTD_MAGIC):
            return file
        folder = mkdtemp(prefix="mef-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        plain = Path(folder, file.stem)
        with zstd.open(file) as packed, plain.open("wb") as copy:
            try:
                while block := packed.read1(2**20):
                    copy.write(block)
            except (EOFError, zstd.ZstdError):
                self._damaged(file)
        return plain


def _starts_with(file: Path, magic: bytes) -> bool:
    with file.open("rb") as opened:
        return opened.read(len(magic)) == magic


def _parts(files: list[Path]) -> list[Path]:
    """The parts of one bag, each once: `ros2 bag play` leaves unpacked copies beside compressed ones."""
    files = [file for file in files if file.with_name(f"{file.name}.zstd") not in files]
    part = r"((_?\d{4}(-\d\d){5})?_\d+)?\.(mcap|db3|bag)(\.zstd|\.active)?$"
    if len({re.sub(part, r".\4", file.name.lower()) for file in files}) > 1:
        names = ", ".join(file.name for file in files[:6])
        raise InputError(f"{files[0].parent} holds several bags; name one of them: {names}")
    return files


def missing_parts(folder: Path) -> list[str]:
    """The files that a ROS 2 bag's metadata lists and that are not there."""
    try:
        listed = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(name).name for name in listed if not (folder / Path(name).name).exists()]
    except (InputError, LookupError, TypeError):
        return []
