"""What can be tuned in the traffic."""

from __future__ import annotations

from dataclasses import dataclass, replace

from stl_mpc_ros.mission.model import Mission


@dataclass(frozen=True)
class TrafficSettings:
    # The costs of a route, in seconds.
    clearance: float = 0.4  # m from walls and rules, where there is room
    narrow_cost: float = 1.0  # extra share for a stretch with no clearance
    length_share: float = 0.25  # of its length; with limits per axis, time leaves many ties
    is_tight: bool = False  # in place of that clearance, routes keep right
    left_cost: float = 0.3  # extra share for a stretch of those with room on its right
    spot_cost: float = 3.0  # for any spot of a halt but its best
    in_the_way_cost: float = 20.0  # for ending where others cannot pass; twice that on a station
    making_way_cost: float = 8.0  # for each robot that must move aside

    # The search: a thorough try and a hasty one, each with its weight and its limit on states.
    tries: tuple[tuple[float, int], ...] = ((1.1, 2500), (2.0, 12_000))
    effort: int = 12_000  # states in one update; what is left waits for the next
    plan_effort: int = 1000  # states that a plan counts as, besides its search
    reordering_effort: int = 600_000  # states for a late robot, divided by the number of robots

    # When a route is planned again.
    worth: float = 2.0  # s that a new one must save
    in_hand: float = 0.25  # share of its time that a robot which lets another go first must keep
    patience: float = 10.0  # s at most for something in the way to go, before a long way round
    retry: tuple[float, float] = (1.0, 16.0)  # s between tries that fail; it doubles
    review: tuple[float, float] = (4.0, 32.0)  # likewise, for a route that is only slow
    retiming: tuple[float, float] = (1.0, 0.025)  # s between reviews: at least, and for each robot

    # Promises.
    slip_quantile: float = 0.997  # of the slips of recent halts, which a promise keeps in hand

    # Halts.
    turnaround: float = 1.0  # s from the end of one until the robot has been granted its way on
    short_wait: float = 5.0  # s; a robot that waits for longer at one can be moved off it meanwhile

    # Grants.
    lingering: float = 3.0  # s after its last halt for which a robot waits for its next order
    latency: float = 0.5  # s from one robot's progress to the next one's longer grant
    lookahead: tuple[float, float] = (3.0, 6.0)  # s beyond the braking distance: least, and most
    # m beside the lane: for bends, and while the robot sees people. A wide one holds others up.
    room: tuple[float, float] = (0.35, 1.0)

    def scaled_for(self, team: Mission) -> TrafficSettings:
        """With times that suit its period and its slowest robot."""
        scale = max(each.model.time_scale(team.dt) for each in team.robots.values())
        times = {name: scale * getattr(self, name) for name in _TIMES}
        times |= {name: tuple(scale * e for e in getattr(self, name)) for name in _RANGES}
        return replace(self, **times)


_TIMES = (
    *("spot_cost", "in_the_way_cost", "making_way_cost", "worth"),
    *("turnaround", "short_wait", "lingering", "latency"),
)
_RANGES = "retry", "review", "retiming"
