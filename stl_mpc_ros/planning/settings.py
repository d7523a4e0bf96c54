"""What can be tuned in planning. Tolerances for rounding stay beside their code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MarginSettings:
    """How far plans keep from the edges of goals, rules and obstacles."""

    least_gap: float = 0.05  # m from the robot's rim to any obstacle, whatever the deadline
    # m that every goal and rule gets first; an average could hide a margin of zero
    floor: float = 0.1
    ample: float = 1.0  # m asked of a goal with no bounds, so that the robot stops somewhere
    clearance_per_goal_depth: float = 1.3  # scales the clearance to the size of the mission
    # m; keeps that scale sensible for tiny and for huge goals
    clearance_range: tuple[float, float] = (0.3, 1.5)
    # times one step's prediction error, which several steps can add up to
    guard_per_disturbance: float = 8.0
    goal_guard_share: float = 0.5  # of the smallest goal's depth, which the guard may not take
    # the same, where the user has asked for clearance
    goal_guard_share_with_clearance: float = 0.15
    # of the clearance, kept with no disturbance so that no plan brushes a wall
    mild_guard_share: float = 0.25
    # times the reward for clearance, since a corner is passed in a few steps
    corner_weight: float = 5.0
    # m/s under a speed limit; more would make a low limit a crawl
    least_speed_margin: float = 0.0125
    speed_overshoot: float = 0.02  # share by which a real base exceeds a steady speed
    # of the gap in a narrow passage that is required; the rest is room to steer
    passage_share: float = 0.8
    passage_reach: float = 0.5  # m before and after the passage, in which the robot lines up
    escape_share: float = 0.25  # of the acceleration, with which even a weak base moves off a wall


@dataclass(frozen=True)
class SearchSettings:
    """The search for the best branch of a short mission."""

    few_steps: int = 150  # a mission of so many steps is short, whatever their length
    short_seconds: float = 120.0  # s; so is one of this duration
    max_steps: int = 3000  # beyond which one LP is too slow to search with
    tolerance: float = 0.005  # share of the upper bound within which a plan counts as optimal
    max_rounds: int = 6  # times that an optimum guides the next branch; gains fade after a few
    mutations: int = 3  # of the best plan between two schedules, since they cost less
    typical_rows: int = 600  # a larger LP counts as several tries, which bounds the time
    route_bound_tries: float = 6.0  # tries that one counts as, once only another route could help
    typical_steps: int = 40  # mutations grow with the horizon beyond this, to stay noticeable
    max_detours: int = 3  # bottlenecks of the best plan that are each routed round
    schedule_work: int = 300  # for each schedule, which need only be rough
    schedule_work_per_goal: int = 150  # on top of that
    least_gain: float = 1e-3  # share of the objective; less is no reason to change the branch
    goal_shortfall_weight: float = 10.0  # per m, since an average hardly shows one shallow visit
    tries_before_proof: int = 10  # failures after which a proof is likelier than a plan
    # half-planes and choices, beyond which HiGHS would not even start
    max_exact_size: int = 300_000


@dataclass(frozen=True)
class TimeShares:
    """How `plan` divides its time limit. Each is a share of the time that is left."""

    cause: float = 0.5  # for finding why a plan failed
    fallback: float = 0.5  # for the other method, after the first has failed
    impossible: float = 0.15  # for the least violating plan, once there is a proof
    order_search: float = 0.5  # for the order of the goals; the LPs need the rest


@dataclass(frozen=True)
class NavigatorSettings:
    """When the schedule is made anew, and with how much work."""

    step_work: int = 3000  # in one control step, about 0.1 s; a longer search goes on in the next
    search_steps_per_goal: float = 1.3  # control steps over which it may go on
    retry_share: float = 0.15  # of the work, added for each further search in one step
    plan_work: int = 400_000  # where the robot's clock does not run
    draft_goals: int = 20  # an order of so many needs too many steps, and is drafted beforehand
    draft_seconds: float = 20.0  # s in all, or the node would take a slow solver for hung
    idle_review: int = 600  # steps between reviews with no goals, which bounds the history
    blocked_review: float = 2.0  # s between looks at whether a blocked way has cleared
    max_lag: float = 0.25  # m behind the schedule, beyond which its times no longer hold
    promised_pace: float = 0.6  # the fastest that an admission counts on, to leave time to recover
    max_places: int = 1500  # cached with their routes; tasks that come and go leave theirs behind
    curved_braking_share: float = 0.7  # of the acceleration, for braking in a bend; the rest steers
    reroute_period: float = 4.0  # s between looks for a better route, which are costly
    reroute_period_when_late: float = 0.5  # s, when a deadline is at stake
    reroute_marks: int = 5  # that must have gone; fewer are the laser's noise


@dataclass(frozen=True)
class StretchSettings:
    """The LP over the next stretch of a schedule."""

    seconds: float = 20.0  # s; enough to see a visit coming
    step_range: tuple[int, int] = (24, 100)  # bounds the size of the LP at any dt
    braking_times: int = 3  # it lasts at least so many, so that a heavy robot can stop in it
    # per m off the schedule at the end, which keeps the rest of it feasible
    end_price: float = 20.0
    end_tolerance: float = 0.05  # m that are free of that price
    standing_price: float = 2.0  # per m off the place where the robot should stand
    standing_spacing: int = 4  # steps between such waypoints, which keeps the LP small
    settled_share: float = 0.8  # of a stop's margin; a real base would shuffle about for the rest
    vicinity: float = 4.0  # m around the route; what lies farther off is left out of the LP
    kept_share: float = 0.7  # of each stretch in `plan`; its end is short-sighted


MARGINS = MarginSettings()
SEARCH = SearchSettings()
TIME_SHARES = TimeShares()
NAVIGATOR = NavigatorSettings()
STRETCH = StretchSettings()
