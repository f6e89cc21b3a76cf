"""What the search needs from a log beyond its scores: where it goes wrong, and what is owed."""

import numpy as np

from simulate.calls import Floats
from simulate.record import Log
from simulate.schedule import Schedule


def watch(schedule: Schedule, log: Log) -> dict[str, Floats]:
    """Each array has a row for each run. Those by platform are totals over its trains."""
    calls = schedule.calls
    measured = calls.measured
    platform, count = calls.platform[measured], len(schedule.scenario.line.platforms)
    at = (platform[:, None] == np.arange(count)).astype(float)
    late_s = np.nan_to_num(log["departure_s"] - calls.departure_s[measured])
    order = np.argsort(calls.departure_s[measured], kind="stable")
    order = order[schedule.worked[measured][order]]
    queues = [own for p in range(count) if len(own := order[platform[order] == p])]
    return {
        "late_at": late_s @ at,
        "left_at": np.nan_to_num(log["left_behind"]) @ at,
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
