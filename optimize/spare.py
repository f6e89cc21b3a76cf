"""Placing the seconds that are left over once the fleet and the running times are chosen."""

import math

import numpy as np

from optimize.problem import EPSILON
from optimize.ridership import Floats
from optimize.service import Service


def place_spare(service: Service, fleet: int, running_s: float) -> tuple[Floats, Floats]:
    """The dwells and the turnbacks. Turnbacks get only what the dwells cannot take."""
    spare_s = service.spare_s(fleet, np.array(running_s))
    share_s = float(service.dwell_share_s(spare_s))
    return _dwells(service, share_s), _turnbacks(service, max(0.0, float(spare_s) - share_s))


def _dwells(service: Service, spare_s: float) -> Floats:
    """Raise the thinnest margins over the door time together, as water fills a basin."""
    least, most = service.dwell_min_s, service.dwell_max_s
    floor_s = service.door_s + service.problem.dwell_margin_s
    total_s = least.sum() + spare_s
    levels = np.unique(np.concatenate((least - floor_s, most - floor_s)))
    totals = np.clip(floor_s + levels[:, None], least, most).sum(axis=1)
    dwell_s = np.clip(floor_s + np.interp(total_s, totals, levels), least, most)
    if service.problem.rules.whole_seconds:
        dwell_s = np.floor(dwell_s + EPSILON)
        margin_s = np.where(dwell_s < most, (dwell_s - floor_s).round(6), np.inf)
        dwell_s[np.argsort(margin_s, kind="stable")[: round(total_s - dwell_s.sum())]] += 1
    return dwell_s


def _turnbacks(service: Service, spare_s: float) -> Floats:
    """Half to each terminal, as far as its limit allows. The far one takes any odd part."""
    far_room_s, near_room_s = service.turnback_max_s - service.turnback_min_s
    half_s = spare_s / 2
    near_s = math.floor(half_s + EPSILON) if service.problem.rules.whole_seconds else half_s
    near_s = max(0.0, min(max(near_s, spare_s - far_room_s), near_room_s))
    return (service.turnback_min_s + np.array([spare_s - near_s, near_s])).round(9)
