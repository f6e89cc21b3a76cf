"""A sweep's work in pieces, and the folder that keeps the finished ones."""

import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.timetable import Timetable
from simulate.calls import Floats
from validate.stress.scores import place_totals, score
from validate.stress.sweep import Point
from validate.stress.trial import Trial

Arrays = dict[str, Floats]


@dataclass(frozen=True)
class Chunk:
    key: str  # the same for all chunks of one point of one sweep
    point: Point
    timetable: Timetable
    seed: int
    runs: range
    engine: str


_latest: dict[str, Trial] = {}


def run_chunk(chunk: Chunk) -> Arrays:
    """Scores by run and totals by call. A worker keeps its last trial for the next chunk."""
    if (trial := _latest.get(chunk.key)) is None:
        trial = Trial(chunk.point.scenario, chunk.timetable, chunk.point.case)
        _latest.clear()
        _latest[chunk.key] = trial
    log = trial.run(chunk.seed, chunk.runs, chunk.engine)
    totals = {f"at_{name}": total for name, total in place_totals(trial.schedule, log).items()}
    return score(trial.schedule, log, chunk.point.targets) | totals


class Checkpoint:
    """Finished chunks on disk, tied to the inputs that gave them."""

    def __init__(self, folder: Path, inputs_hash: str, *, restart: bool) -> None:
        self.folder, self.own = folder, folder / inputs_hash[:32]
        if restart:
            shutil.rmtree(folder, ignore_errors=True)
        if any(path.parent != self.own for path in folder.glob("*/*.npz")):
            raise InputError(
                "an unfinished sweep is kept here, and its inputs differ from these",
                "Run it again as it was to finish it, choose another --out, "
                "or pass --restart to drop it.",
                file=folder,
            )

    def load(self, index: int) -> Arrays | None:
        try:
            with np.load(self.own / f"{index}.npz") as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None  # never finished, or damaged: either way it is run again

    def save(self, index: int, arrays: Arrays) -> None:
        try:
            self.own.mkdir(parents=True, exist_ok=True)
            with (part := self.own / f"{index}.part").open("wb") as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
            part.replace(part.with_suffix(".npz"))
        except OSError as error:
            raise InputError(
                f"cannot write here ({error.strerror})",
                "Choose another folder with --out.",
                file=self.folder,
            ) from error
