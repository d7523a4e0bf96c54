import pytest
from shared_floor import drawn

from stl_mpc_ros.control.messages import Admission
from stl_mpc_ros.fleet.orders.promise import with_traffic
from stl_mpc_ros.routing.intent import Intent

HALL = """
    ##########
    #a......1#
    #........#
    ##########
"""


def proposed(floor, spot, **fields):
    robot = floor.robots["a"]
    intent = Intent(robot.mobility, (robot.halt_at("unused", spot, **{"due": 99.0} | fields),))
    return intent, floor.traffic.propose("a", intent, floor.time)


def after_trips(count, hitch, is_paused=False):
    """To and fro. Each is promised, and then held up for `hitch` seconds."""
    floor = drawn(HALL).run(1)
    for trip in range(count):
        intent, proposal = proposed(floor, floor.places["1a"[trip % 2]])
        floor.traffic.adopt(proposal)
        floor.robots["a"].set_halts(intent.halts)
        floor.held_up.add("a")
        floor.traffic.set_stalled("a", is_paused)
        floor.run(hitch).held_up.clear()
        floor.traffic.set_stalled("a", False)
        floor.finish().run(0.5)
    return floor


def is_accepted(floor, spare, in_hand=0.0):
    """An order whose deadline is `spare` seconds after its arrival."""
    far = max(floor.places.values(), key=lambda each: abs(each - floor.robots["a"].position))
    due = proposed(floor, far)[1].arrivals["unused"] + spare - in_hand
    intent, proposal = proposed(floor, far, due=due, in_hand=in_hand)
    quote, task = Admission("unused", True, 1.0), floor.team.tasks[0]
    return with_traffic(quote, task, intent, proposal, {}, floor.team.dt).accepted


def test_a_promise_keeps_in_hand_what_others_have_slipped():
    floor = after_trips(3, hitch=20)
    assert not is_accepted(floor, spare=5)
    assert is_accepted(floor, spare=35)
    assert is_accepted(floor, spare=35, in_hand=20)  # the robot's own slack is a part of that


@pytest.mark.parametrize(
    ("count", "hitch", "is_paused"), [(3, 0, False), (1, 20, False), (3, 20, True)]
)
def test_punctual_trips_one_mishap_and_pauses_cost_no_slack(count, hitch, is_paused):
    assert is_accepted(after_trips(count, hitch, is_paused), spare=2)
