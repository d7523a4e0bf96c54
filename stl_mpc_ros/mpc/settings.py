"""What can be tuned in the LP's margins, and in the search for a branch."""

from dataclasses import dataclass, field

from stl_mpc_ros.scheduling.settings import ScheduleSettings


@dataclass(frozen=True)
class MpcSettings:
    least_gap: float = 0.05  # m from the robot's rim to any obstacle, whatever the deadline
    floor: float = 0.1  # m that every goal and rule gets first; an average could hide a zero
    ample: float = 1.0  # m asked of a goal with no bounds, so that the robot stops somewhere
    clearance_per_goal_depth: float = 1.3  # scales the clearance to the size of the mission
    clearance_range: tuple[float, float] = (0.3, 1.5)  # m, for tiny and for huge goals
    guard_per_disturbance: float = 8.0  # times one step's error, which several steps add up to
    goal_guard_share: float = 0.5  # of the smallest goal's depth, which the guard may not take
    goal_guard_share_with_clearance: float = 0.15  # the same, where the mission sets a clearance
    corner_weight: float = 5.0  # times the reward for clearance, as a corner is soon passed
    least_speed_margin: float = 0.0125  # m/s under a speed limit; more would make a low one a crawl
    speed_overshoot: float = 0.02  # share by which a real base exceeds a steady speed
    passage_reach: float = 0.5  # m before and after a narrow passage, in which the robot lines up
    escape_share: float = 0.25  # of the acceleration, with which even a weak base moves off a wall

    tolerance: float = 0.005  # share of the upper bound within which a plan counts as optimal
    max_rounds: int = 6  # times that an optimum guides the next branch; gains fade after a few
    tries: int = 3  # mutations between two schedules, and bottlenecks that are routed round
    typical_rows: int = 600  # a larger LP counts as several tries, which bounds the time
    route_bound_tries: float = 6.0  # tries that one counts as, once only another route could help
    effort_per_goal: int = 150  # the budget of each schedule, which need only be rough
    goal_shortfall_weight: float = 10.0  # per m, since an average hardly shows one shallow visit
    schedule: ScheduleSettings = field(default_factory=ScheduleSettings)
