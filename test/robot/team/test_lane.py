"""The robot's own record of what it holds, whatever becomes of the messages."""

import numpy as np
import pytest

from stl_mpc_ros.robot.team.lane import Lane
from stl_mpc_ros.routing.grant import Grant, Stretch

EAST = tuple(np.arange(9) / 2 + 0j)


@pytest.fixture
def lane():
    lane = Lane()
    lane.advance(0j, is_standing=True)
    return lane


def grant(lane, points, first=0, room=0.0, **more):
    rooms = (room,) * (len(points) - 1) + (0.0,)
    return Grant(Stretch(lane.stretch.lease, first, tuple(points), rooms), **more)


def test_grants_in_any_order_and_number_give_the_same_stretch(lane):
    grants = [grant(lane, EAST[:count], room=count / 10) for count in (3, 6, 9)]
    for index in (1, 0, 2, 1, 2, 0):
        lane.take(grants[index])
    assert lane.stretch == lane.grant.stretch == grants[-1].stretch


def test_it_gives_back_what_it_has_passed_and_a_late_grant_does_not_restore_that(lane):
    lane.take(whole := grant(lane, EAST))
    lane.advance(1.7 + 0.05j, is_standing=False)
    lane.take(whole)
    assert (lane.stretch.first, lane.stretch.points) == (3, EAST[3:])


def test_a_way_that_turns_back_is_not_cut_short(lane):
    lane.take(grant(lane, (*EAST[:4], *EAST[2::-1])))
    firsts = []
    for x in (0.3, 0.8, 1.3, 1.5, 1.2, 0.7, 0.0):
        lane.advance(x + 0.01j, is_standing=False)
        firsts.append(lane.stretch.first)
    assert firsts == [0, 1, 2, 3, 3, 4, 6]


def test_a_robot_that_has_swerved_keeps_the_room_that_it_is_in(lane):
    lane.take(Grant(Stretch(lane.stretch.lease, 0, EAST[:4], (0.0, 1.0, 0.0, 0.0))))
    lane.advance(1.1 + 0.6j, is_standing=True)
    assert lane.stretch.first == 1


def test_a_manoeuvre_is_held_whole_until_its_end(lane):
    lane.take(grant(lane, EAST[:5], is_manoeuvre=True))
    lane.advance(1.6, is_standing=False)
    assert lane.stretch.first == 0
    lane.advance(1.98, is_standing=False)
    assert lane.stretch.points == (2,)


def test_it_gives_all_back_only_once_it_stands_and_then_ignores_the_old_lease(lane):
    lane.take(old := grant(lane, EAST))
    lane.give_back()
    lane.advance(1.0, is_standing=False)
    assert lane.stretch.last == 8
    lane.advance(1.2, is_standing=True)
    lane.take(old)
    assert lane.stretch.points == (1.2,) and lane.grant is None


def test_a_robot_that_is_carried_off_begins_a_new_lease(lane):
    lease = lane.stretch.lease
    lane.advance(0.1, is_standing=True)
    assert lane.stretch.lease == lease
    lane.advance(3j, is_standing=True)
    assert lane.stretch.lease != lease and lane.stretch.points == (3j,)


def test_a_grant_that_contradicts_what_it_holds_is_not_taken(lane):
    lane.take(grant(lane, EAST[:4]))
    lane.take(other := grant(lane, [1j * each for each in EAST]))
    assert lane.stretch.points == EAST[:4]
    lane.advance(0j, is_standing=True)
    assert lane.stretch.lease != other.stretch.lease
