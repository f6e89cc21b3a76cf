"""What counts as a good day."""

from metroloop._scenarios.model.settings import Amount, Seconds, Settings
from metroloop._validate.stress.case_settings import Share


class Targets(Settings):
    """What a random day must meet to count as reliable.

    Parameters
    ----------
    late_s
        A stop that is later than this is not punctual.
    punctuality
        The least share of stops that are punctual.
    left_behind_share
        The most passengers who find a train full, as a share of those who board.
    max_delay_s
        The longest delay.
    mean_wait_s
        The longest mean wait of those who board.
    platform_crowd
        The most passengers who gather for one departure.
    recovery_s
        The longest spell with late stops.
    excess_wait_s
        The most by which the mean wait may exceed the planned one.
    regularity
        The least share of headways that are no more than 25% longer than planned.
    early_share
        The greatest share of departures that are more than `late_s` early.
    """

    late_s: Seconds = 60
    punctuality: Share = 0.95
    left_behind_share: Share = 0.01
    max_delay_s: Seconds | None = None
    mean_wait_s: Seconds | None = None
    platform_crowd: Amount | None = None
    recovery_s: Seconds | None = None
    excess_wait_s: Seconds | None = None
    regularity: Share | None = None
    early_share: Share | None = None
