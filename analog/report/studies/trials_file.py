"""trials.csv of a finished study, which may have streamed all of it, some of it or none."""

import io
from typing import IO

import numpy as np

from analog.studies.folder import TrialsFile
from analog.studies.lots import Trials
from analog.studies.running import Finished

_CELLS_AT_ONCE = 100_000
_BYTES_AT_ONCE = 1 << 20


def complete_trials(stream: IO[bytes], finished: Finished) -> None:
    """Leaves the bytes that streaming would have left."""
    if _is_complete(stream, finished):
        return
    file, job = _file_on(stream, finished), finished.job
    kept = file.read()
    if kept and not np.array_equal(Trials.joined(kept).errors, finished.trials.errors[: file.rows]):
        # Another run of the same study can differ, as when a trial reached its time limit.
        stream.truncate(0)
        file = _file_on(stream, finished)
        file.read()
    size = _CELLS_AT_ONCE // file.width + 1
    while file.rows < len(finished.trials.errors):
        end_of_lot = (file.rows // job.trials + 1) * job.trials
        file.append(finished.trials.cut(file.rows, min(file.rows + size, end_of_lot)))


def _file_on(stream: IO[bytes], finished: Finished) -> TrialsFile:
    job = finished.job
    return TrialsFile(stream, [lot.label for lot in job.lots], list(job.lots[0].circuit.outputs), job.trials)


def _is_complete(stream: IO[bytes], finished: Finished) -> bool:
    """By its header, its count of lines and its last row, since parsing a million rows takes seconds."""
    count, buffer = len(finished.trials.errors), io.BytesIO()
    buffer.name = stream.name
    expected = _file_on(buffer, finished)
    expected.rows = count - 1
    expected.append(finished.trials.cut(count - 1, count))
    last_row = buffer.getvalue()
    stream.seek(0)
    if stream.read(len(expected.header)) != expected.header:
        return False
    if sum(block.count(b"\n") for block in iter(lambda: stream.read(_BYTES_AT_ONCE), b"")) != count:
        return False
    stream.seek(max(stream.tell() - len(last_row), 0))
    return stream.read() == last_row
