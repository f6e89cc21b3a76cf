"""What the search needs from a log beyond its scores: where it goes wrong, and what is owed."""

import numpy as np

from simulate.calls import Floats
from simulate.record import Log
from simulate.schedule import Schedule


def watch(schedule: Schedule, log: Log) -> dict[str, Floats]:
    """A row for each run, except for the totals by platform, which are one row."""
    calls = schedule.calls
    measured = calls.measured
    platform, count = calls.platform[measured], len(schedule.scenario.line.platforms)
    late_s = np.nan_to_num(log["departure_s"] - calls.departure_s[measured])
    order = np.argsort(calls.departure_s[measured], kind="stable")
    order = order[schedule.worked[measured][order]]
    queues = [own for p in range(count) if len(own := order[platform[order] == p])]
    return {
        "late_at": np.bincount(platform, late_s.sum(axis=0), count)[None],
        "left_at": np.bincount(platform, np.nansum(log["left_behind"], axis=0), count)[None],
        "door_s": log["door_s"].astype(np.float32),
        "owed_kwh": _owed_kwh(schedule, log, queues),
    }


def _owed_kwh(schedule: Schedule, log: Log, queues: list[np.ndarray]) -> Floats:
    """The energy to carry those by whom the queues have grown, as it took to carry the others.

    Without it, a plan could win by leaving people on the platform.
    """
    refused, grown = log["refused"], np.zeros(len(log["refused"]))
    for own in queues:
        grown += (refused[:, own[-1]] - refused[:, own[0]]) * len(own) / max(1, len(own) - 1)
    payload = log["aboard"] * schedule.passenger_share
    payload_kwh = np.nansum(log["energy_kwh"] * payload / (1 + payload), axis=1)
    boarded = np.maximum(np.nansum(log["boarded"], axis=1), 1e-9)
    return schedule.calls.scale * payload_kwh * np.maximum(grown, 0) / boarded
