"""Saving an imported day, without losing what a planner has added to an earlier import."""

import hashlib
import json
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.scenario import write_scenario
from scenarios.files.timetable import write_timetable
from scenarios.gtfs.importing import ImportedFeed
from scenarios.gtfs.practice import comments
from scenarios.staging import StrPath, staged, write_json

_RECORD = "import.json"


def save_import(imported: ImportedFeed, out: StrPath, *, force: bool = False) -> None:
    scenario, timetable = imported.scenario, imported.timetable
    with staged(out) as folder:
        write_scenario(scenario, folder, comments=comments(scenario, timetable))
        write_timetable(timetable, folder / "timetable.csv", scenario)
        hashes = {path.name: _hash(path) for path in sorted(folder.iterdir())}
        if not force and (edited := _edited(Path(out), hashes)):
            raise InputError(
                f"this import would overwrite {', '.join(edited)}, which no import left that way",
                "Choose another folder with --out, or add --force to lose the edits.",
                file=out,
            )
        write_json(folder / _RECORD, imported.to_dict() | {"sha256": hashes})


def _edited(folder: Path, hashes: dict[str, str]) -> list[str]:
    """The files in the way that are neither what this import writes nor what the last one did."""
    try:
        earlier = dict(json.loads((folder / _RECORD).read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        earlier = {}
    present = (name for name in hashes if (folder / name).is_file())
    return [n for n in present if _hash(folder / n) not in (hashes[n], earlier.get(n))]


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
