"""What can be tuned in a controller, and in all that it uses."""

from dataclasses import dataclass, field

from stl_mpc_ros.mpc.search.branch_search import SearchLimits
from stl_mpc_ros.mpc.settings import MpcSettings
from stl_mpc_ros.routing.settings import SOONEST, RouteSettings


@dataclass(frozen=True)
class Settings:
    mpc: MpcSettings = field(default_factory=MpcSettings)
    robust_routes: RouteSettings = field(default_factory=RouteSettings)  # for `prefer: robustness`
    soonest_routes: RouteSettings = SOONEST  # for `prefer: time`

    handover: float = 0.5  # s from making a stop until a team's robot is granted the way on

    # When the branch in use is replaced.
    keep_tolerance: float = 0.3  # share of its robustness that it may lose, against dithering
    slack_growth: float = 1.2  # times its first slack, beyond which another may be better
    first_search: SearchLimits = SearchLimits(40, 200, 300)  # for new tasks
    later_search: SearchLimits = SearchLimits(4, 30, 40)  # under way, where a step must be short
    tries_per_second: float = 60.0  # of the control period, which keeps a search within it
    max_search_pause: int = 16  # steps between searches for what cannot be met
    disturbance_memory: float = 0.85  # share kept each step, which smooths it over about six

    # The budgets of a schedule.
    step_effort: int = 6000  # in one control step; a longer search goes on in the next
    plan_effort: int = 1_000_000  # where the robot's clock does not run
    draft_goals: int = 20  # an order of so many is drafted before the run
    draft_seconds: float = 20.0  # s in all, or the node would take a slow solver for hung
    spare_seconds: float = 2.0  # s by which a promise may slip, or a sender may take to ask again
    reroute_period: float = 4.0  # s between looks for a better route, which are costly

    # Promises.
    foresight: float = 1800.0  # s ahead, at least, within which a task's `at` is planned for
    delay_quantile: float = 0.95  # of the delays of recent drives, which admission keeps in hand
    delay_memory: float = 3600.0  # s for which a drive counts as recent

    # The LP along an itinerary.
    horizon: float = 20.0  # s; enough to see a visit coming
    horizon_steps: tuple[int, int] = (24, 100)  # bounds its size at any dt
    max_lag: float = 0.25  # m behind the itinerary, beyond which its times no longer hold
    standing_price: float = 2.0  # per m off the place where the robot should stand
    end_price: float = 10.0  # per m off the itinerary at the end, which keeps the rest feasible
    corridor_price: float = 5000.0  # per m outside the corridor, which is more than any margin's
    settled_share: float = 0.8  # of a stop's margin; a real base would shuffle about for the rest
