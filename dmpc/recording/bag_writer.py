"""Writing a recording so that the file is complete at all times, whenever the process is killed."""

from __future__ import annotations

import io
import json
import time
from collections import Counter
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import numpy as np
import yaml
from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC, Writer

from dmpc.config.scenario import Scenario
from dmpc.recording import bag_format
from dmpc.recording.bag_path import is_single_file
from dmpc.recording.map_attachments import MEDIA_TYPES, map_attachments
from dmpc.recording.trace import TOPICS, Names, Setting, Topic

_FLUSH_SECONDS = 0.5


class BagWriter:
    """Raises OSError where the disk fails it."""

    def __init__(self, path: Path, scenario: Scenario, setting: Setting) -> None:
        self._folder = None if is_single_file(path) else path.absolute()
        if self._folder:
            self._folder.mkdir()
        self._path = path / f"{path.name}_0.mcap" if self._folder else path
        self._period = setting.period
        self._end = 0
        self._due = 0.0
        self._counts = Counter(dict.fromkeys(TOPICS, 0))
        self._file = _SealedFile(self._path)
        writer = self._writer = Writer(cast(Any, self._file))
        writer.start(profile="ros2")
        header = {"format": str(bag_format.FORMAT), "version": version("dmpc"), "setting": json.dumps(asdict(setting))}
        writer.add_metadata(bag_format.HEADER, header)
        writer.add_attachment(0, 0, "scenario.yaml", "application/yaml", _as_yaml(scenario.tree).encode())
        if scenario.route:
            rows = "".join(f"{x!r},{y!r}\n" for x, y in scenario.route.waypoints.tolist())
            writer.add_attachment(0, 0, "route.csv", "text/csv", f"x,y\n{rows}".encode())
        for name, data in map_attachments(scenario.map).items() if scenario.map else ():
            writer.add_attachment(0, 0, name, MEDIA_TYPES[name], data)
        schema = writer.register_schema(bag_format.MESSAGE_TYPE, "ros2msg", bag_format.MESSAGE_DEFINITION.encode())
        self._channels = {
            topic: writer.register_channel(bag_format.TOPIC_NAMES[topic], "cdr", schema, {"offered_qos_profiles": ""})
            for topic in TOPICS
        }
        self.flush()

    def add(self, topic: Topic, step: int, names: Names, values: np.ndarray) -> None:
        stamp = round(step * self._period * 1e9)
        self._writer.add_message(self._channels[topic], stamp, bag_format.encode(stamp, names, values), stamp, step)
        self._counts[topic] += 1
        self._end = max(self._end, stamp)

    def end_step(self) -> None:
        if time.monotonic() >= self._due:
            self.flush()
            self._due = time.monotonic() + _FLUSH_SECONDS

    def flush(self) -> None:
        self._writer.flush()
        self._file.commit(sealed=True)
        self._describe_folder()

    def close(self, outcome: dict[str, Any] | None) -> None:
        self.flush()
        if outcome:
            self._writer.add_metadata(bag_format.OUTCOME, {"json": json.dumps(outcome)})
        self._writer.finish()
        self._file.commit(sealed=False)
        self._file.close()

    def _describe_folder(self) -> None:
        """Version 5 of rosbag2's metadata is Humble's, and later distributions read it."""
        if not self._folder:
            return
        span = {
            "starting_time": {"nanoseconds_since_epoch": 0},
            "duration": {"nanoseconds": self._end},
            "message_count": self._counts.total(),
        }
        kind = {"type": bag_format.MESSAGE_TYPE, "serialization_format": "cdr", "offered_qos_profiles": ""}
        information = {
            "version": 5,
            "storage_identifier": "mcap",
            **span,
            "topics_with_message_count": [
                {"topic_metadata": {"name": bag_format.TOPIC_NAMES[topic], **kind}, "message_count": count}
                for topic, count in self._counts.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **span}],
        }
        draft = self._folder / "metadata.yaml.new"
        draft.write_text(_as_yaml({"rosbag2_bagfile_information": information}), encoding="utf-8")
        draft.replace(self._folder / "metadata.yaml")


class _SealedFile:
    """Gathers what is written, and puts it on disk at once with a provisional ending, which the next part covers."""

    def __init__(self, path: Path) -> None:
        self._file = io.FileIO(path, "x")
        self._pending = bytearray()
        self._committed = 0
        ending = RecordBuilder()
        DataEnd(0).write(ending)
        Footer(0, 0, 0).write(ending)
        self._ending = ending.end() + MCAP0_MAGIC

    def write(self, data: bytes) -> None:
        self._pending += data

    def tell(self) -> int:
        return self._committed + len(self._pending)

    def flush(self) -> None:
        """Only `commit` knows whether an ending is needed."""

    def commit(self, sealed: bool) -> None:
        try:
            self._put(bytes(self._pending) + self._ending * sealed)
        except OSError:
            self._file.truncate(self._committed)  # on a full disk, the last ending still fits where it was
            self._put(self._ending)
            raise
        self._committed = self.tell()
        self._pending = bytearray()

    def close(self) -> None:
        self._file.close()

    def _put(self, data: bytes) -> None:
        self._file.seek(self._committed)
        while data:
            data = data[self._file.write(data) :]


def _as_yaml(tree: dict[str, Any]) -> str:
    """A scenario from Python may hold classes, paths and arrays."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else getattr(value, "__qualname__", str(value))

    return yaml.safe_dump(json.loads(json.dumps(tree, default=plain)), sort_keys=False, allow_unicode=True)
