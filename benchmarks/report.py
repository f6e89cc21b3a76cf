"""The report's size, and the time that it adds to a command. The day is invented."""

import tempfile
from pathlib import Path

from benchmarks.feeds import TRIPS, report, seconds, write_day, write_feed


def measure(what: str, words: tuple[object, ...], out: Path) -> tuple[float, float]:
    """The seconds that the report adds to a whole command, and its megabytes."""
    without_s, with_s = (
        seconds(*words, flag, "--out", out) for flag in ("--no-report", "--report")
    )
    print(f"{what}: {without_s:.2f} s without the report, {with_s:.2f} s with it")
    return with_s - without_s, (out / "report.html").stat().st_size / 1e6


def main(folder: Path) -> None:
    added_s, megabytes = measure("run changping", ("run", "changping"), folder / "changping")
    report("Changping: time that the report adds", added_s, 3, "s")
    report("Changping: size of the report", megabytes, 2, "MB")
    day = write_day(write_feed(folder / "feed.zip"), folder / "day")
    _, megabytes = measure(f"verify {TRIPS} trips", ("verify", *day), folder / "verdict")
    report(f"{TRIPS} trips with passengers: size of the report", megabytes, 10, "MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
