"""Telling the files that a command left from those that a planner has made or edited since."""

import hashlib
import json
from pathlib import Path


def hashes_of(folder: Path) -> dict[str, str]:
    return {path.name: _hash(path) for path in sorted(folder.iterdir())}


def edited(record: Path, hashes: dict[str, str]) -> list[str]:
    """The files beside a record that match neither the new hashes nor its own `sha256`."""
    try:
        earlier = dict(json.loads(record.read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        earlier = {}
    present = (name for name in hashes if (record.parent / name).is_file())
    return [n for n in present if _hash(record.parent / n) not in (hashes[n], earlier.get(n))]


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
