"""What can be tuned in the controller. Tolerances for rounding stay beside their code."""

from dataclasses import dataclass

from stl_mpc_ros.planning.search.branch_search import SearchLimits


@dataclass(frozen=True)
class ReplanningSettings:
    """When the branch in use is replaced."""

    degraded_share: float = 0.7  # of its first robustness, below which another may be better
    slack_growth: float = 1.2  # times its first slack, beyond which another may be better
    keep_tolerance: float = 0.3  # share below the bound down to which it is kept, against dithering
    repair_tries: int = 6  # mutations of it, which are cheaper than a new search
    quick_search: SearchLimits = SearchLimits(0, 4)  # enough to tell whether a goal is in doubt
    first_search: SearchLimits = SearchLimits(40, 80, 150)  # for new tasks, before the robot moves
    later_search: SearchLimits = SearchLimits(4, 30, 40)  # under way, where a step must be short
    least_horizon: int = 20  # steps of a receding horizon, where its formula needs fewer
    max_search_pause: int = 16  # steps between searches for what cannot be met
    disturbance_memory: float = 0.85  # share kept each step, which smooths it over about six
    paused_review: int = 10  # steps between verdicts on all-time tasks during a pause


@dataclass(frozen=True)
class AdmissionSettings:
    """The check of a task that is offered."""

    work: int = 6000  # for each trial schedule, while running tasks wait for their next step
    idle_work: int = 60_000  # where none does
    spare_seconds: float = 2.0  # s by which a promise may slip, or a sender may take to ask again


@dataclass(frozen=True)
class PlacementSettings:
    """When the robot cannot be where it seems to be."""

    max_depth: float = 0.021  # m of its centre in an obstacle; from deeper it does not back out
    max_stray: float = 1.0  # m outside what a task holds from its start; more is no mere drift


@dataclass(frozen=True)
class HeadingHoldSettings:
    """When the robot keeps the heading of a goal that it has met."""

    seconds: float = 1.5  # s of the plan in which it must stand
    drift: float = 0.03  # m that still count as standing
    max_error: float = 0.3  # rad; a turn that has further to go was cancelled


HEADING_HOLD = HeadingHoldSettings()
REPLANNING = ReplanningSettings()
ADMISSION = AdmissionSettings()
PLACEMENT = PlacementSettings()
