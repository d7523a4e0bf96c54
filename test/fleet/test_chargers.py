"""Robots that share chargers: the coordinator's queue alone, and then with their schedulers."""

import json
import math

import numpy as np
import pytest

from stl_mpc_ros import load_mission
from stl_mpc_ros.fleet.chargers import ChargerQueue
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.report.waits import spans_of
from stl_mpc_ros.routing.chargers import HANDOVER, Booking, Claim, wait_for_turn
from stl_mpc_ros.routing.grant import Stretch
from stl_mpc_ros.routing.intent import Intent, Mobility
from stl_mpc_ros.sim.team.mishaps import Mishaps
from stl_mpc_ros.sim.team.network import NetworkSettings
from stl_mpc_ros.sim.team.run import simulate_team
from stl_mpc_ros.stl.readings import SIGNALS

ONE = {"C": {"center": [4, 2], "radius": 0.3}}
TWO = ONE | {"D": {"center": [7, 4], "radius": 0.3}}
DOCK = {"C": {"center": [4, 2], "radius": 0.15, "heading": 0, "approach": 0.8}}
WIDE = {"C": {"x": [3, 6], "y": [1.6, 2.4]}}


def site(charges, chargers=ONE, **battery):
    battery = {"range": 300, "idle_time": 3000, "charge_time": 100, **battery}
    names = dict(zip("abc", charges, strict=False))
    places = {"A": {"center": [9, 1], "radius": 0.4}, "B": {"center": [9, 7], "radius": 0.4}}
    robots = {
        name: {"start": [1, 1 + 2 * at], "battery": battery | {"signal": f"{name}_charge"}}
        for at, name in enumerate(names)
    }
    for each in robots.values():
        each["battery"]["chargers"] = list(chargers)
    return load_mission(
        {
            "dt": 0.5,
            "robot": {"max_speed": 1.5, "max_acceleration": 1.5, "radius": 0.25},
            "robots": robots,
            "signals": {f"{name}_charge": {"initial": each} for name, each in names.items()},
            "regions": places | chargers,
            "tasks": {"fast": {"formula": "G speed <= 3"}},
        }
    )


class Queue:
    def __init__(self):
        team = site([0.5] * 3, charge_time=3600, idle_time=20_000)
        self.traffic, self.now = Traffic(team), 0.0
        self.queue = ChargerQueue(team, self.traffic)
        for name, member in team.robots.items():
            self.place(name, complex(*member.model.start))
            self.traffic.set_stalled(name, False)
            self.traffic.intend(name, Intent(Mobility(1, 1)), 0.0)

    def place(self, name, point):
        self.traffic.hold(name, Stretch(str(point), 0, (point,), (0.0,)), point)

    def claim(self, name, charge, seconds=1000.0, is_needed=False):
        self.now += 2
        claims = (Claim("C", 1, 0.0, seconds, charge, is_needed),)
        self.traffic.intend(name, Intent(Mobility(1, 1), charge=charge, claims=claims), self.now)
        self.queue.update(self.now)

    @property
    def order(self):
        """A booking has no name, so each is known as the one that its own robot is not shown."""
        seen = {name: {e.begins for e in each} for name, each in self.queue.bookings.items()}
        begins = {name: set.union(*seen.values()) - own for name, own in seen.items()}
        return "".join(sorted(filter(begins.get, begins), key=lambda each: min(begins[each])))


@pytest.mark.parametrize(
    ("room", "seconds", "wait"), [(1, 10, 0), (1, 11, 40), (1, 60, 190), (2, 20, 0), (2, 21, 30)]
)
def test_a_turn_is_the_first_gap_that_is_long_enough(room, seconds, wait):
    spans = [("C", 20, 50), ("C", 30, 40), ("C", 100, 200), ("D", 0, math.inf)]
    claim = Claim("C", room, 10.0, seconds, 0.5)
    assert wait_for_turn(claim, seconds, [Booking(*each) for each in spans]) == wait


def test_the_emptiest_tops_up_first_but_two_do_not_swap_at_every_step():
    queue = Queue()
    queue.claim("a", 0.4)
    queue.claim("b", 0.5)
    queue.claim("c", 0.3)
    assert queue.order == "acb"
    queue.claim("a", 0.51)
    assert queue.order == "cab"


def test_work_goes_before_a_top_up_and_in_the_order_of_asking():
    queue = Queue()
    queue.claim("a", 0.3)
    queue.claim("b", 0.5, is_needed=True)
    queue.claim("c", 0.4, is_needed=True)
    assert queue.order == "bca"
    queue.claim("b", 0.5, 1500.0, is_needed=True)
    assert queue.order == "cba"


def test_one_that_could_not_last_goes_first_for_as_long_as_it_must():
    queue = Queue()
    queue.claim("a", 0.3, 2000.0, is_needed=True)
    queue.claim("b", 0.2)
    (booking,) = queue.queue.bookings["a"]
    assert queue.order == "ba" and booking.goes_before_need and booking.ends < 500
    queue.claim("b", 0.28)
    assert queue.order == "ba"
    queue.claim("b", 0.33)
    assert queue.order == "ab"


def test_robots_that_are_all_low_do_not_push_each_other_out():
    queue, orders = Queue(), set()
    for name in "abc" * 3:
        queue.claim(name, 0.2, 2500.0)
        orders.add(queue.order[:1])
    assert orders == {"a"}


def test_a_quote_that_counts_on_a_turn_just_promised_is_asked_again_but_not_for_ever():
    queue = Queue()
    queue.claim("a", 0.3, 100.0, is_needed=True)
    hasty, patient = (
        Intent(Mobility(1, 1), claims=(Claim("C", 1, 0.0, 100.0, 0.3, True, wait),))
        for wait in (0.0, 100 + HANDOVER)
    )
    assert not queue.queue.is_outdated("b", patient, 2.0)
    assert queue.queue.is_outdated("b", hasty, 2.0)
    assert not queue.queue.is_outdated("b", hasty, 20.0)


def charges_of(run):
    return [e.trace.readings[:, SIGNALS][:, at] for at, e in enumerate(run.runs.values())]


def stays_of(run):
    """How often each robot has charged for 3 s or more."""
    spans = (spans_of(np.diff(each) > 0) for each in charges_of(run))
    return [sum(after - first >= 6 for first, after in each) for each in spans]


def order(robot, deadline=300):
    formula = f"sequence[0,{deadline}](A, B)"
    return json.dumps({"tasks": {f"{robot}{deadline}": {"robot": robot, "formula": formula}}})


def test_two_robots_take_two_chargers_over_a_bad_network():
    mishaps = Mishaps(NetworkSettings(loss=0.2, delay=0.05, jitter=0.15, repeats=0.2))
    run = simulate_team(site([0.3, 0.35], TWO), duration=25, mishaps=mishaps)
    assert stays_of(run) == [1, 1]


def test_a_wide_charger_takes_several():
    run = simulate_team(site([0.3, 0.35], WIDE), duration=20)
    assert all(each[-1] > each[0] + 0.05 for each in charges_of(run))


def test_a_robot_that_tops_up_leaves_a_dock_to_an_emptier_one():
    run = simulate_team(site([0.3, 0.35], DOCK), duration=90)
    assert stays_of(run) == [1, 1] and charges_of(run)[0].max() < 0.8


def test_orders_that_come_at_once_are_answered_with_the_wait_for_the_charger():
    orders = [(1, order("a")), (1, order("b")), (5, order("c", 50))]
    run = simulate_team(site([0.22] * 3), duration=52, orders=orders)
    *promises, (_, _, refusal) = run.admissions
    ends = {robot: time for time, robot, _ in run.results}
    assert all(-2 < at + e.finish_in - ends[robot] < 15 for at, robot, e in promises)
    assert "must charge first" in refusal.reason
    assert min(each.min() for each in charges_of(run)) > 0.15


def test_a_dead_robot_keeps_its_charger_and_the_others_take_another():
    mishaps = Mishaps(breakdowns={"a": 8})
    run = simulate_team(site([0.25, 0.57], TWO, idle_time=600), duration=30, mishaps=mishaps)
    assert stays_of(run) == [1, 1]
    run = simulate_team(site([0.25, 0.57], idle_time=600), duration=20, mishaps=mishaps)
    assert any("blocks each of this robot's chargers" in e for e in run.runs["b"].diagnostics)
