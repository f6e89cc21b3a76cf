"""How each run went, and whether it met the targets."""

from typing import NamedTuple

import numpy as np

from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.scenario import Scenario
from metroloop._simulate.compile.calls import NONE, Flags, Floats, Ints
from metroloop._simulate.compile.event_graph import EventGraph
from metroloop._simulate.compile.tracks import SAME_MOMENT_S
from metroloop._simulate.record import Log
from metroloop._validate.stress.targets import Targets

RECOVERED_S = 600  # the line has recovered once no call is late for this long

REGULAR = 1.25  # a headway is regular up to this many times the planned one
LONGEST_HEADWAY_S = 1800  # passengers do not turn up at random for a longer one, as in the night

OF_SERVICE = {
    "excess_wait_s": ("s", "mean wait that the headways give, less what the planned ones give"),
    "regularity": ("1", "share of headways no more than 25% longer than planned"),
    "early_share": ("1", "share of departures made more than late_s early"),
}
SCORES = {
    "punctuality": ("1", "share of calls made, and no later than late_s"),
    "mean_delay_s": ("s", "mean delay of a call"),
    "max_delay_s": ("s", "longest delay of a call"),
    "recovery_s": ("s", "longest spell in which trains were late"),
    "passengers": ("passengers", "passengers who boarded"),
    "left_behind": ("passengers", "passengers who found a train full"),
    "left_behind_share": ("1", "left behind, as a share of those who boarded"),
    "max_load": ("passengers", "heaviest load"),
    "mean_wait_s": ("s", "mean wait"),
    "platform_crowd": ("passengers", "most passengers gathered for one departure"),
    "energy_kwh": ("kWh", "traction energy, catching up included"),
    **OF_SERVICE,
}
AT_LEAST = ("punctuality", "regularity")  # every other target is an upper limit
PLACES = {
    "delay_s": ("s", "mean delay"),
    "lost_s": ("s", "mean delay added at the platform"),
    "aboard": ("passengers", "mean load on leaving"),
    "waiting": ("passengers", "mean crowd on the platform"),
    "left_behind": ("passengers", "mean number left behind"),
}
# What may grow without end, and the target that every run would then miss sooner or later.
GROWS = {"delay": "punctuality", "queues": "left_behind_share"}
NO_STEADY_STATE = {
    "delay": "Delay grows without end, so no day counts as reliable, and the scores get worse "
    "with every hour. Give the round trip more time in hand, in dwells, runs or turnbacks.",
    "queues": "Queues grow without end, so no day counts as reliable, and the scores get worse "
    "with every hour. Run more trains, or larger ones.",
}
NOT_JUDGED = "Crowding is not judged: that needs demand and train.capacity."
_NEED_DEMAND = ("passengers", "max_load", "mean_wait_s", "platform_crowd")
_NEED_CAPACITY = ("left_behind", "left_behind_share")


def score(
    graph: EventGraph,
    log: Log,
    targets: Targets,
    spared: Log | None = None,
    plain: Log | None = None,
    *,
    every_time: bool = False,
) -> dict[str, Floats]:
    """Each of SCORES for each run. Totals are pro rata, and NaN is what cannot be known.

    One period bears the whole effect of the incidents, which a longer window must not dilute.
    So after the period, only what they add to the same days `spared` them counts. And what they
    add to the `plain` days, which have no peak either, is not scaled down with the rest.
    With `every_time`, the longest delay is of any arrival or departure, as `verify` gives it.
    """
    calls = graph.calls
    chosen = calls.measured & graph.worked
    after = calls.aftermath[chosen]
    # A call is timed by its departure, or at a trip's last stop by its arrival.
    planned_s = np.where(calls.last, calls.arrival_s, calls.departure_s)[chosen]

    headways = planned_headways(graph)

    def timed(log: Log) -> Log:
        made = _made(graph, log)
        delay_s = np.where(calls.last[chosen], made["arrival_s"], made["departure_s"]) - planned_s
        longest_s = delay_s
        if every_time:
            longest_s = np.maximum(
                made["arrival_s"] - calls.arrival_s[chosen],
                made["departure_s"] - calls.departure_s[chosen],
            )
        # `take` keeps each run's row in one piece, and so its sum the same in any chunk.
        gap_s = (made["departure_s"] - made["departure_s"].take(headways.before, axis=1)) * (
            headways.planned_s > 0
        )
        return made | {
            "gap_s": gap_s,
            "gap_squared": gap_s**2,
            "irregular": gap_s > REGULAR * headways.planned_s + 1e-6,
            "early": (delay_s < -targets.late_s - 1e-6) & ~calls.last[chosen],
            "longest_s": np.maximum(longest_s, 0),
            "delay_s": np.maximum(delay_s, 0),
            "late": delay_s > targets.late_s + 1e-6,
        }

    made = timed(log)
    if spared is not None:
        # The period's first headway starts before the log does, so only what is added to it counts.
        first_s = headways.first_s
        added_s = (made["departure_s"] - _made(graph, spared)["departure_s"]) * (first_s > 0)
        made["gap_s"] = made["gap_s"] + added_s
        made["gap_squared"] = made["gap_squared"] + added_s * (2 * first_s + added_s)
        stretched = added_s > (REGULAR - 1) * first_s + 1e-6
        made["irregular"] = np.logical_or(made["irregular"], stretched)
    usual = None if spared is None else {n: v[:, after] for n, v in timed(spared).items()}
    everyday = None if plain is None else {n: v[:, ~after] for n, v in timed(plain).items()}

    def total(field: str) -> Floats:
        summed = made[field].sum(axis=1)
        if usual is not None:
            summed = summed - usual[field].sum(axis=1)
        if everyday is not None:
            summed = (summed - (1 - calls.scale) * everyday[field].sum(axis=1)) / calls.scale
        return np.maximum(summed, 0)

    def own(field: str) -> Floats:
        """Without the calls after the period that the incidents made no worse."""
        if usual is None:
            return made[field]
        values = made[field].copy()
        values[:, after] *= values[:, after] > usual[field] + 1e-6
        return values

    boarded, left_behind, delay_s = total("boarded"), total("left_behind"), own("delay_s")
    planned, worked = (calls.measured & ~calls.aftermath).sum(), (~after).sum()
    scores = {
        "punctuality": np.maximum(worked - total("late"), 0) / planned,
        "mean_delay_s": np.minimum(total("delay_s") / worked, delay_s.max(axis=1)),
        "max_delay_s": own("longest_s").max(axis=1),
        "recovery_s": _recovery_s(planned_s, delay_s, delay_s > targets.late_s + 1e-6),
        "passengers": boarded * calls.scale,
        "left_behind": left_behind * calls.scale,
        "left_behind_share": left_behind / np.maximum(boarded, 1e-9),
        "max_load": own("aboard").max(axis=1),
        "mean_wait_s": total("waited_s") / np.maximum(boarded, 1e-9),
        "platform_crowd": own("waiting").max(axis=1),
        "energy_kwh": total("energy_kwh") * calls.scale,
        "early_share": total("early") / max(1, (~calls.last[chosen] & ~after).sum()),
    }
    scores["excess_wait_s"], scores["regularity"] = np.full((2, len(boarded)), np.nan)
    if count := np.count_nonzero(headways.planned_s[~after]):
        waited_s = total("gap_squared") / np.maximum(2 * total("gap_s"), 1e-9)
        scores["excess_wait_s"] = waited_s - headways.wait_s
        scores["regularity"] = np.maximum(1 - total("irregular") / count, 0)
    return scores | {name: np.full(len(boarded), np.nan) for name in unknown(graph.scenario)}


class Headways(NamedTuple):
    """For each measured call that is made, the departure before it from the same platform."""

    before: Ints  # its place among those calls
    planned_s: Floats  # the headway with no train withdrawn, or 0 where there is none to judge
    wait_s: float  # the mean wait that the period's planned headways give
    first_s: Floats  # the planned headway where the departure before is in the warm-up, or else 0


def planned_headways(graph: EventGraph) -> Headways:
    calls = graph.calls
    leaves, made = calls.measured & ~calls.last, calls.measured & graph.worked
    planned = calls.before(np.where(leaves, calls.platform, NONE), calls.departure_s)
    planned_s = np.where(planned == NONE, 0, calls.departure_s - calls.departure_s[planned])
    planned_s[(planned_s < SAME_MOMENT_S) | (planned_s > LONGEST_HEADWAY_S)] = 0
    before = calls.before(np.where(leaves & made, calls.platform, NONE), calls.departure_s)
    # A gap that withdrawn trains stretch over the night is not a headway either.
    nights = np.zeros(len(calls))
    for group in calls.by_platform(leaves, calls.departure_s):
        gaps_s = np.diff(calls.departure_s[group], prepend=-np.inf)
        nights[group] = np.cumsum(gaps_s > LONGEST_HEADWAY_S)
    judged = (before != NONE) & (nights == nights[before])
    own_s = planned_s[~calls.aftermath]
    ever = calls.before(np.where(calls.last, NONE, calls.platform), calls.departure_s)
    first_s = (calls.departure_s - calls.departure_s[ever]) * (ever != NONE) * (planned == NONE)
    return Headways(
        (np.cumsum(made) - 1)[before[made]].clip(0),
        (planned_s * judged)[made],
        mean_wait_s(own_s) if own_s.any() else np.nan,
        (first_s * (first_s <= LONGEST_HEADWAY_S))[made],
    )


def mean_wait_s(headways_s: Floats) -> float:
    """The mean wait of passengers who turn up at random."""
    return float((headways_s**2).sum() / (2 * headways_s.sum()))


def require_headways(graph: EventGraph, targets: Targets) -> None:
    for name in ("excess_wait_s", "regularity"):
        if getattr(targets, name) is not None and not planned_headways(graph).planned_s.any():
            raise InputError(
                f"the target {name} cannot be judged, as no two trains leave a platform within "
                f"{LONGEST_HEADWAY_S // 60} minutes in the period",
                "Lengthen the period, or leave the target out.",
            )


def growing(scores: dict[str, Floats]) -> tuple[str, ...]:
    """What grows without end in these runs."""
    return tuple(name for name in GROWS if name in scores and scores[name].any())


def place_totals(graph: EventGraph, log: Log) -> dict[str, Floats]:
    """Each of PLACES for each measured call, added up over the runs."""
    calls = graph.calls
    arrival_s, departure_s = log["arrival_s"].sum(axis=0), log["departure_s"].sum(axis=0)
    late_in_s = arrival_s - len(log["arrival_s"]) * calls.arrival_s[calls.measured]
    late_out_s = departure_s - len(log["arrival_s"]) * calls.departure_s[calls.measured]
    return {
        "delay_s": np.where(calls.last[calls.measured], late_in_s, late_out_s),
        "lost_s": late_out_s - late_in_s,
        **{name: log[name].sum(axis=0) for name in ("aboard", "waiting", "left_behind")},
    }


def unknown(scenario: Scenario) -> tuple[str, ...]:
    if scenario.demand is None:
        return _NEED_DEMAND + _NEED_CAPACITY
    return _NEED_CAPACITY if scenario.train.capacity is None else ()


def limits_in_force(scenario: Scenario, targets: Targets) -> dict[str, float]:
    """The targets that this scenario can be held to. One that the user set must be among them."""
    limits = targets.model_dump(exclude_none=True, exclude={"late_s"})
    for name in set(unknown(scenario)) & targets.model_fields_set:
        raise InputError(
            f"the target {name} cannot be judged",
            "Give the scenario demand and train.capacity, or leave the target out.",
        )
    return {name: limit for name, limit in limits.items() if name not in unknown(scenario)}


def missed(scores: dict[str, Floats], limits: dict[str, float]) -> dict[str, Flags]:
    """For each target, the runs that miss it."""
    return {name: excess > 1e-9 for name, excess in _excess(scores, limits).items()}


def met(scores: dict[str, Floats], limits: dict[str, float]) -> Flags:
    return ~np.any(list(missed(scores, limits).values()), axis=0)


def strains(scores: dict[str, Floats], limits: dict[str, float]) -> dict[str, Floats]:
    """How far each run goes past each target, against the room that the target gives."""
    return {
        name: excess / max(1 - limits[name] if name in AT_LEAST else limits[name], 1e-3)
        for name, excess in _excess(scores, limits).items()
    }


def _excess(scores: dict[str, Floats], limits: dict[str, float]) -> dict[str, Floats]:
    excess = {
        # A score that is not known has not met its target.
        name: np.nan_to_num((scores[name] - limit) * (-1 if name in AT_LEAST else 1), nan=1.0)
        for name, limit in limits.items()
    }
    doomed = {GROWS[name] for name in growing(scores)}
    return {name: np.maximum(e, 1e-3) if name in doomed else e for name, e in excess.items()}


def _made(graph: EventGraph, log: Log) -> Log:
    """The log without the calls of withdrawn trains."""
    worked = graph.worked[graph.calls.measured]
    if worked.all():
        return log
    return {field: np.ascontiguousarray(values[:, worked]) for field, values in log.items()}


def _recovery_s(planned_s: Floats, delay_s: Floats, late: Flags) -> Floats:
    """The longest time from when a call was due to when the last late one after it was made."""
    recovery_s = np.zeros(len(late))
    order, troubled = np.argsort(planned_s, kind="stable"), np.flatnonzero(late.any(axis=1))
    late, due_s = late[troubled][:, order], planned_s[order]
    made_s = np.maximum.accumulate(np.where(late, due_s + delay_s[troubled][:, order], -np.inf), 1)
    before_s = np.pad(made_s[:, :-1], ((0, 0), (1, 0)), constant_values=-np.inf)
    begins = late & (due_s > before_s + RECOVERED_S)
    since_s = np.maximum.accumulate(np.where(begins, due_s, due_s[0]), axis=1)
    recovery_s[troubled] = (made_s - since_s).max(axis=1, initial=0)
    return recovery_s
