"""A TensorBoard event file, written as each event happens.

`SummaryWriter` writes from a thread. On a full disk that prints a traceback, and may leave the
caller waiting on its queue; on a kill it loses what was queued.
"""

import io
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from tensorboard.compat.proto.event_pb2 import Event  # type: ignore[import-untyped]
from tensorboard.summary.writer.record_writer import RecordWriter  # type: ignore[import-untyped]
from torch.utils.tensorboard import summary


class EventFile:
    def __init__(self, folder: Path) -> None:
        # A resumed run starts a new file, as the last may end in half a record. TensorBoard reads
        # a folder's files in the order of their names.
        seconds, nanoseconds = divmod(time.time_ns(), 10**9)
        self._path = folder / f"events.out.tfevents.{seconds:010d}.{nanoseconds:09d}"
        folder.mkdir(parents=True, exist_ok=True)
        self._append(Event(wall_time=time.time(), file_version="brain.Event:2"))

    def add_scalars(self, scalars: Mapping[str, float], step: int) -> None:
        self._add(step, *(summary.scalar(tag, value) for tag, value in scalars.items()))

    def add_settings(self, settings: dict[str, Any], scores: dict[str, float], step: int) -> None:
        rows = "".join(f"\n| {key} | {value} |" for key, value in settings.items())
        self._add(step, summary.text("settings", f"| Setting | Value |\n|---|---|{rows}"))
        if scores:
            self.add_scalars(scores, step)
            self._add(step, *summary.hparams(settings, scores))

    def add_image(self, tag: str, pixels: NDArray[Any], step: int) -> None:
        self._add(step, summary.image(tag, pixels, dataformats="HWC"))

    def _add(self, step: int, *summaries: Any) -> None:
        self._append(*(Event(wall_time=time.time(), step=step, summary=one) for one in summaries))

    def _append(self, *events: Any) -> None:
        records = io.BytesIO()
        for event in events:
            RecordWriter(records).write(event.SerializeToString())
        try:
            with self._path.open("ab") as file:
                file.write(records.getvalue())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from error
