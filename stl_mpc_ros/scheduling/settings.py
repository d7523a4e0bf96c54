"""What can be tuned in the schedule."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScheduleSettings:
    # How tours are ranked. Soft costs are in steps of driving, and rank tours that miss the same.
    rule_weight: float = 10.0  # goals that one rule is worth, since it may be there for safety
    priority_ratio: float = 1e3  # misses of one priority that a miss of the next is worth
    minor_miss: float = 0.1  # of a miss: a goal that is in doubt, or whose obligation is lost
    open_goal_cost: float = 3.0  # per step until a goal with no deadline is met
    lateness_cost: float = 30.0  # per step of slack that is lacking, or past a promised finish
    shallow_cost: float = 1e4  # per m of margin that a stop lacks, so margin comes before distance
    signal_cost: float = 1e5  # for each wait for a signal, which may never come
    turning_back_cost: float = 1e3  # for another first goal than a team's robot is bound for

    # The slack that a schedule keeps.
    tolerance: float = 0.08  # share of a leg's time by which its goal may seem late, and be tried
    reserve: float = 3.0  # s before a deadline, for a base that lags
    firm_slack: float = 0.25  # of the slack that it wants, which a promise or a priority must have
    early: float = 10.0  # s before a window opens, by which to be there
    settling: float = 1.0  # s from arriving at a stop until the robot is known to stand
    closure_leeway: float = 1.0  # s between a closure and the robot's passing, at leisure
    signal_wait: float = 4.0  # s that a wait for a signal is planned to last, before it is renewed
    revisit_share: float = 0.7  # of its period, after which a recurring goal is visited again
    lap_reserve: float = 1.4  # laps that must still fit in the period after a rest
    event_shares: tuple[float, ...] = (1.0, 0.6, 0.3)  # of an event's task, to leave time for

    # The battery.
    drain_factor: float = 1.1  # times what the model says that it uses, for detours and delays
    charge_in_hand: float = 0.04  # above the reserve
    least_top_up: float = 60.0  # s in a charger that are worth the way there
    charge_review: float = 30.0  # s after which a schedule is checked against the real charge
    switching_cost: float = 30.0  # s that another charger must save, once a team's robot has chosen
    displacing_cost: float = 300.0  # s for taking another robot's turn, times how empty that is

    # The size of a schedule, and the search for its order.
    open_horizon: float = 600.0  # s to look ahead where a goal has no deadline
    repeats_ahead: int = 40  # windows of recurring goals
    max_stops: int = 600  # later ones wait for the next schedule
    candidates: int = 3  # insertions that are timed in full, of those that look best
    moves_tried: int = 24  # the same for moves
    neighbourhood: int = 8  # stops that one repair or one perturbation reaches
    perturbations: int = 30  # that may fail in a row before the search ends
