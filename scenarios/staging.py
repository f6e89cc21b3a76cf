"""Writing results whole or not at all."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from scenarios.errors import InputError

StrPath = str | PathLike[str]


@contextmanager
def staged(folder: StrPath, *, outdates: str | None = None) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block ends without an error.

    `outdates` names a file that would tell of earlier results. It goes even if none replaces it.
    """
    folder = Path(folder)
    try:
        # Staging beside the target keeps each move on one file system, where it is atomic.
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryDirectory(prefix=".metroloop-", dir=nearest) as scratch:
            yield Path(scratch)
            files = [path for path in sorted(Path(scratch).rglob("*")) if path.is_file()]
            targets = [folder / path.relative_to(scratch) for path in files]
            for target in targets:
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.exists():
                    # A file that a spreadsheet holds open fails here, before anything has moved.
                    target.open("ab").close()
            if outdates is not None:
                (folder / outdates).unlink(missing_ok=True)
            for path, target in zip(files, targets, strict=True):
                path.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write here ({error.strerror or error})",
            "Close any program that has its files open, or choose another folder.",
            file=folder,
        ) from error


def to_json(result: Mapping[str, object]) -> str:
    return json.dumps(result, indent=2, ensure_ascii=False, allow_nan=False)


def write_json(path: Path, result: Mapping[str, object]) -> None:
    path.write_text(to_json(result) + "\n", encoding="utf-8")
