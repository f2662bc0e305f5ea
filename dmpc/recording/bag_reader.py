"""Reading a recording. Nothing that it names is opened or run."""

from __future__ import annotations

import json
import logging
import struct
from pathlib import Path
from typing import Any

from dmpc.problem.errors import InputError, located
from dmpc.recording import bag_format
from dmpc.recording.bag_path import file_of_recording, require_mcap
from dmpc.recording.map_attachments import MEDIA_TYPES, attached_map
from dmpc.recording.trace import Setting, Topic, Trace

_TOPICS_BY_NAME = {name: topic for topic, name in bag_format.TOPIC_NAMES.items()}
_NOT_OURS = "this is not a recording of dmpc. Make one with `dmpc run SCENARIO --record PATH`."


def read_recording(path: Path) -> Trace:
    """A file that is cut short or damaged is read up to that point, with a warning."""
    require_mcap()
    from mcap.exceptions import McapError
    from mcap.stream_reader import StreamReader
    from zstandard import ZstdError

    reading = _Reading()
    with located(path):
        file = file_of_recording(path)
        try:
            with file.open("rb") as stream:
                records = StreamReader(stream, validate_crcs=True, record_size_limit=file.stat().st_size).records
                for record in records:
                    reading.take(record)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read the recording: {error.strerror}. Check the path.") from None
        except (McapError, ZstdError, struct.error, ValueError, TypeError, KeyError, MemoryError, OverflowError):
            if reading.trace and reading.trace.steps:
                logging.getLogger("dmpc").warning(
                    "%s is cut short or damaged; it was read up to t = %g s.", path, reading.trace.time[-1]
                )
        if reading.trace is None:
            raise InputError(_NOT_OURS)
        if not reading.trace.steps:
            raise InputError("it holds no step: the run ended before its first, or the file is damaged. Record again.")
    if reading.map_files.keys() == MEDIA_TYPES.keys():
        try:
            reading.trace.map = attached_map(reading.map_files)
        except InputError as error:
            logging.getLogger("dmpc").warning("%s is shown without its map: %s", path, error)
    return reading.trace


class _Reading:
    def __init__(self) -> None:
        self.trace: Trace | None = None
        self.map_files: dict[str, bytes] = {}
        self._topics: dict[int, Topic] = {}

    def take(self, record: Any) -> None:
        kind = type(record).__name__
        if kind == "Metadata" and record.name == bag_format.HEADER:
            self.trace = Trace(_setting(record.metadata))
        elif kind == "Channel" and record.topic in _TOPICS_BY_NAME:
            self._topics[record.id] = _TOPICS_BY_NAME[record.topic]
        elif self.trace is None:
            if kind == "Message":
                raise InputError(_NOT_OURS)
        elif kind == "Metadata" and record.name == bag_format.OUTCOME:
            self.trace.outcome = dict(json.loads(record.metadata["json"]))
        elif kind == "Attachment" and record.name in MEDIA_TYPES:
            self.map_files[record.name] = record.data
        elif kind == "Message" and record.channel_id in self._topics:
            if record.sequence > self.trace.steps + 1:
                raise ValueError("steps are missing")
            self.trace.add(self._topics[record.channel_id], record.sequence, *bag_format.decode(record.data))


def _setting(header: dict[str, str]) -> Setting:
    if (found := int(header["format"])) != bag_format.FORMAT:
        raise InputError(f"this dmpc reads recordings of format {bag_format.FORMAT}, not {found}. Upgrade dmpc.")
    return Setting(**json.loads(header["setting"]))
