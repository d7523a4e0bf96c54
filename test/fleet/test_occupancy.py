import pytest
from shared_floor import drawn, drawn_shift

HALL = """
    ##############
    #a..........A#
    #b...1......B#
    #c..........C#
    #d.......2..D#
    ##############
"""

ROOM = """
    ###########
    #a...#....#
    #b.....1..#
    #c...#..d.#
    ###########
"""


@pytest.mark.parametrize("most", [1, 2])
def test_no_more_cross_a_zone_at_once_however_long_one_is_held_up(most):
    floor = drawn(HALL).limit(most, 5 + 0j, 9 + 6j)
    while not floor.most_inside:
        floor.step()
    floor.held_up = {max(floor.robots, key=lambda name: floor.robots[name].position.real)}
    floor.run(30).held_up = set()
    assert floor.finish().most_inside == most


def test_a_proposal_counts_the_wait_for_a_zone():
    floor = drawn(HALL.replace("D", "."))
    floor.limit(1, 5 + 0j, 9 + 6j).step()
    floor.send("d", 12.5 + 1.5j)
    proposal = floor.traffic.propose("d", floor.robots["d"].intent, floor.time)
    (arrival,), (free,) = proposal.arrivals.values(), proposal.free.values()
    assert arrival > free + 10
    assert floor.finish().arrival("d") == pytest.approx(arrival, abs=6)


def test_a_robot_that_is_parked_in_a_full_room_is_moved_out():
    floor = drawn(ROOM).limit(1, 6 + 0j, 11 + 5j)
    for name in "abc":
        floor.send(name, floor.places["1"], dwell=3.0)
    assert floor.finish().most_inside == 1


def test_a_robot_that_is_silent_in_a_zone_keeps_the_others_out_and_they_say_why():
    floor = drawn(ROOM).limit(1, 6 + 0j, 11 + 5j)
    floor.traffic.set_stalled("d", True)
    floor.send("a", floor.places["1"])
    assert "the box is full" in floor.run(20).traffic.grant("a").obstruction
    floor.traffic.set_stalled("d", False)
    assert floor.finish().most_inside == 1


def test_robots_wait_at_a_closed_zone_until_it_is_lifted_and_not_by_the_clock():
    floor = drawn(HALL).limit(0, 5 + 0j, 9 + 6j, until=10.0).run(30)
    assert floor.most_inside == 0
    assert min(each.position.real for each in floor.robots.values()) > 3
    floor.traffic.set_occupancy_limits([])
    floor.finish(40)


@pytest.mark.parametrize(("seed", "most"), [(0, 1), (1, 2)])
def test_a_drawn_shift_keeps_its_limit_and_never_deadlocks(seed, most):
    assert 0 < drawn_shift(seed, trips=12, most=most).most_inside <= most
