import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from shared_floor import SharedFloor, drawn, drawn_shift

from benchmarks.cases.grids import ROBOT
from stl_mpc_ros import load_mission
from stl_mpc_ros.mission.parsing.tasks import task_of
from stl_mpc_ros.routing.grant import LANE
from stl_mpc_ros.routing.intent import Halt, Intent
from stl_mpc_ros.stl.sampling import conditions

TWO_AISLES = """
    ####################
    #...############...#
    #a.......1........A#
    #b..############..B#
    #...############...#
    #........2.........#
    ####################
"""

ONE_LANE = """
    ################
    #...########...#
    #aB..........Ab#
    #...########...#
    ################
"""

TIGHT = {
    "head-on in one lane": ONE_LANE,
    "a crossing": """
        #########
        ####b####
        ####.####
        #a.....A#
        ####.####
        ####B####
        #########
    """,
    "a swap with one niche": """
        ################
        #aB..........Ab#
        ###########.####
        ###########.####
        ################
    """,
    "an idle robot in the lane": """
        ################
        #...########...#
        #a......b.....A#
        #...########...#
        ################
    """,
    "an idle robot in the dead end of the goal": """
        ##############
        #...##########
        #.......a.b.A#
        #...##########
        ##############
    """,
    "three idle robots in a dead end": """
        ################
        #.....##########
        #.....##########
        #a.......b.c.dA#
        #.....##########
        ################
    """,
    "two goals in one dead end": """
        ##############
        #b..##########
        #.......B...A#
        #a..##########
        ##############
    """,
    "a ring": """
        #########
        #aC...Db#
        #.#####.#
        #.#####.#
        #dB...Ac#
        #########
    """,
}


@pytest.mark.parametrize("cell", [1.0, 1.3])
@pytest.mark.parametrize("name", TIGHT)
def test_every_robot_gets_through(name, cell):
    assert drawn(TIGHT[name], cell).finish(200).arrivals


def on_open_floor(starts, **keys):
    robots = {name: {"start": start} for name, start in zip("abcdef", starts, strict=False)}
    tasks = {"unused": {"event": "never", "formula": "G x > -1"}}
    team = load_mission({"dt": 0.5, "robot": ROBOT, "robots": robots, "tasks": tasks} | keys)
    return SharedFloor(team)


def rule(floor, text):
    (obligation,) = task_of("rule", f"G ({text})", floor.team).specification.obligations
    return tuple(conditions(obligation.formula))


def path_of(floor, name):
    path = []
    while floor.robots[name].halts:
        path.append(floor.robots[name].position)
        floor.step()
        assert floor.time < 200
    return np.array(path)


@pytest.mark.parametrize("seed", range(3))
def test_no_delay_silence_or_new_lease_causes_a_contact_or_a_deadlock(seed):
    assert len(drawn_shift(seed, trips=12).arrivals) >= 12


def test_nor_does_routing_robots_anew_for_one_that_is_late():
    assert len(drawn_shift(5, robots=5, trips=10, due=25.0).arrivals) >= 10


def test_what_is_granted_never_overlaps_with_its_room():
    floor, widest = on_open_floor([[0, 0], [8, 0], [4, 4], [4, -4]]), 0.0
    for name, goal in zip("abcd", (8, 0, 4 - 4j, 4 + 4j), strict=True):
        floor.send(name, goal)
    while not floor.is_done and floor.time < 60:
        floor.among_people = set("abcd") if floor.time > 2 else set()
        floor.step()
        for one, other in itertools.combinations(map(floor.traffic.held, "abcd"), 2):
            apart = np.abs(np.array(one.points)[:, None] - other.points)
            assert (apart - np.add.outer(one.rooms, other.rooms) >= 2 * (0.3 + LANE)).all()
            assert one.rooms[-1] == 0
            widest = max(widest, *one.rooms)
    assert floor.is_done
    assert widest > 0.5


def test_a_robot_that_waits_says_for_whom():
    floor = drawn(ONE_LANE).run(8)
    waits = {name: floor.traffic.grant(name).waits_for for name in "ab"}
    assert waits in ({"a": "b", "b": ""}, {"a": "", "b": "a"})


def test_a_robot_that_is_late_loses_its_turn():
    floor = drawn(TIGHT["a crossing"], cell=4.0)
    floor.step()
    first = min("ab", key=lambda name: min(floor.traffic.grant(name).arrivals.values()))
    other = "ab".replace(first, "")
    floor.held_up.add(first)
    floor.run(60)
    assert not floor.robots[other].halts


def test_others_go_round_a_silent_robot_and_it_keeps_its_space():
    floor = drawn(TWO_AISLES).run(7)
    leader = max("ab", key=lambda name: floor.robots[name].position.real)
    follower, held = "ab".replace(leader, ""), floor.traffic.held(leader)
    floor.held_up.add(leader)
    floor.traffic.set_stalled(leader, True, "it is silent")
    path = path_of(floor, follower)
    assert np.abs(path - floor.places["2"]).min() < 0.6
    assert floor.traffic.held(leader).last == held.last
    floor.held_up.clear()
    floor.traffic.set_stalled(leader, False)
    floor.finish(40)


def test_a_robot_that_blocks_the_only_way_is_named_until_it_is_removed():
    floor = drawn(TIGHT["an idle robot in the lane"])
    floor.traffic.set_stalled("b", True, "it is silent")
    grant = floor.run(30).traffic.grant("a")
    assert (grant.obstruction, grant.arrivals) == ("'b' is in the way (it is silent)", {})
    floor.traffic.remove("b")
    floor.take_off("b")
    floor.finish(20)


def test_robots_queue_at_a_station():
    floor = on_open_floor([[0, 0], [0, 2], [0, 4], [0, 6]])
    for name in "abcd":
        floor.send(name, 6 + 3j, dwell=10.0)
    times = [time for time, _, _ in floor.finish(90).arrivals]
    assert all(10 < each < 20 for each in np.diff(times))


def test_robots_share_a_goal_that_has_several_spots():
    floor = on_open_floor([[0, 0], [0, 2]])
    for robot in floor.robots.values():
        robot.set_halts([Halt("wide", (6 + 0j, 6 + 1.5j), seconds=8.0, dwell=30.0)])
    floor.finish(45)


def test_an_idle_robot_goes_home_and_gives_up_a_start_that_is_in_the_way():
    regions = {"bay": {"center": [2.5, 1.5], "radius": 0.4}}
    picture = TIGHT["an idle robot in the lane"]
    floor = drawn(picture, robots={"a": {"home": "bay"}}, regions=regions).finish().run(60)
    assert floor.robots["a"].position == pytest.approx(2.5 + 1.5j)
    assert not 3.5 < floor.robots["b"].position.real < 12.5


def test_robots_that_start_side_by_side_get_away():
    floor = on_open_floor([[0.65 * each, 0.1] for each in range(4)])
    floor.keeps_lanes = False
    for index, name in enumerate("abcd"):
        floor.send(name, 6 - 2 * index + 5j)
    assert floor.finish(60).least_gap > 0.049


def test_a_proposal_counts_the_wait_and_commits_nobody():
    floor = drawn(ONE_LANE.replace("B", ".")).run(4)
    robot, before = floor.robots["b"], floor.traffic.route("a").tolist()
    intent = Intent(robot.mobility, (robot.halt_at("back", floor.places["a"]),))
    proposal = floor.traffic.propose("b", intent, floor.time)
    assert proposal.waits_for == ("a",)
    assert proposal.arrivals["back"] > proposal.free["back"] + 5
    assert floor.traffic.route("a").tolist() == before
    assert len(floor.traffic.route("b")) == 1
    robot.set_halts(intent.halts)
    promised = floor.time + proposal.arrivals["back"]
    assert floor.finish().arrival("b") == pytest.approx(promised, rel=0.15)


@pytest.mark.parametrize("hurried", "ab")
def test_the_robot_with_the_nearer_deadline_goes_first(hurried):
    floor = drawn(ONE_LANE.replace("A", ".").replace("B", "."))
    other, goals = "ab".replace(hurried, ""), {"a": 13.5 + 1.5j, "b": 2.5 + 3.5j}
    floor.send(other, goals[other], due=100.0)
    floor.send(hurried, goals[hurried], due=19.0)
    assert floor.finish().arrival(hurried) < 19 < floor.arrival(other)


def test_a_robot_that_waits_for_its_window_lets_another_use_the_station():
    floor = on_open_floor([[0, 0], [0, 4]])
    floor.send("a", 5 + 2j, opens=100.0, dwell=100.0, due=110.0)
    floor.run(15)
    floor.send("b", 5 + 2j, dwell=2.0, due=25.0)
    floor.run(60)
    assert floor.arrival("b") < 15 + 25
    assert floor.robots["a"].position == pytest.approx(5 + 2j)


def test_routes_keep_the_rules():
    regions = {"pit": {"x": [3, 5], "y": [-2, 1]}, "aisle": {"x": [3, 5], "y": [1, 4]}}
    floor = on_open_floor([[0, 0], [8, 3]], regions=regions)
    rules = rule(floor, "!pit") + rule(floor, "aisle -> vx <= 0")
    floor.send("a", 8 + 0j, rules=rules)
    path = path_of(floor, "a")
    assert (path.imag[(path.real > 3) & (path.real < 5)] < -2).all()


def test_a_slow_zone_counts_in_the_arrival():
    floor = drawn(ONE_LANE.replace("b", ".").replace("B", "."))
    robot = floor.robots["a"]
    times = [
        floor.traffic.propose("a", Intent(robot.mobility, (halt,)), 0.0).arrivals["go"]
        for rules in ((), rule(floor, "x > 4 & x < 12 -> speed <= 0.25"))
        for halt in [robot.halt_at("go", floor.places["A"], rules=rules)]
    ]
    assert times[1] - times[0] == pytest.approx(8 / 0.25 - 8, abs=4)


def test_a_route_goes_round_what_the_robot_has_seen():
    floor = drawn(TWO_AISLES.replace("b", ".").replace("B", "."))
    floor.step()
    robot = floor.robots["a"]
    robot.intent = replace(robot.intent, obstacle_points=(floor.places["1"] + 4,))
    assert np.abs(path_of(floor, "a") - floor.places["2"]).min() < 0.6


@pytest.mark.parametrize(
    ("stays", "due", "sets_off", "goes_round"),
    [(5, math.inf, 5, False), (99, math.inf, 10, True), (99, 52.0, 0, True)],
)
def test_a_robot_waits_before_a_long_way_round_if_it_has_the_time(stays, due, sets_off, goes_round):
    floor = drawn(TWO_AISLES.replace("b", ".").replace("B", "."))
    floor.send("a", floor.places["A"], due=due)
    robot = floor.run(14).robots["a"]
    robot.give_back()
    place, began = robot.position, floor.time
    floor.send("a", floor.places["A"], due=due - began)
    robot.intent = replace(robot.intent, obstacle_points=(place + 1.2,))
    while robot.position == place:
        if floor.time - began == stays:
            robot.intent = replace(robot.intent, obstacle_points=())
        floor.step()
    assert floor.time - began == pytest.approx(sets_off, abs=1.1)
    assert (floor.traffic.route("a").real.min() < 4) == goes_round


def test_a_manoeuvre_is_granted_whole_and_only_from_its_start():
    floor = on_open_floor([[0, 0], [5, 6]])
    path = tuple(complex(5, y) for y in np.linspace(0, -9, 10))
    robot = floor.robots["a"]
    robot.set_halts([robot.halt_at("mouth", 5 + 0j), Halt("in", path[-1:], path, 9, True)])
    while not floor.traffic.grant("a").is_manoeuvre:
        floor.step()
        assert floor.time < 20
    points = floor.traffic.held("a").points
    assert (points[0], points[-1]) == pytest.approx((path[0], path[-1]))
    floor.finish(30)


def test_the_floor_grows_where_there_is_no_map():
    floor = on_open_floor([[0, 0], [2, 0]])
    floor.send("a", 40 - 25j)
    assert floor.finish(60).arrival("a") < 48


@pytest.mark.parametrize("seed", range(12))
def test_a_narrow_door_is_found_wherever_it_lies(seed):
    random = np.random.default_rng(seed)
    x, y, thickness = *random.uniform(3, 4, 2), random.uniform(0.05, 0.5)
    half = random.uniform(0.38, 0.6)
    walls = {
        "south": {"x": [x, x + thickness], "y": [-20, y - half]},
        "north": {"x": [x, x + thickness], "y": [y + half, 20]},
    }
    floor = on_open_floor([[1, 2], [6, 5]], regions=walls, obstacles=list(walls))
    floor.send("a", 6 + 2j)
    floor.send("b", 1 + 5j)
    floor.finish(30)


def test_the_lattice_is_bent_into_a_passage_between_forbidden_zones():
    regions = {"north": {"x": [2, 6], "y": [0.17, 9]}, "south": {"x": [2, 6], "y": [-9, 0.08]}}
    regions["hall"] = {"x": [-2, 10], "y": [-3, 3]}
    floor = on_open_floor([[0, 1], [8, 2]], regions=regions)
    floor.send("a", 8 - 1j, rules=rule(floor, "hall & !north & !south"), path=())
    path = path_of(floor, "a")
    assert path[abs(path.real - 4) < 2].imag == pytest.approx(0.125, abs=0.045)


def test_a_way_that_the_lattice_lacks_is_taken_from_the_robot():
    regions = {"lane": {"x": [-1, 9], "y": [0.12, 0.14]}}
    floor = on_open_floor([[0, 0.13], [4, 3]], regions=regions)
    floor.send("a", 8 + 0.13j, rules=rule(floor, "lane"), path=(0.13j, 8 + 0.13j))
    assert path_of(floor, "a").imag == pytest.approx(0.13)


def test_a_halt_with_no_end_keeps_others_away():
    floor = on_open_floor([[0, 0], [0, 4]])
    floor.send("a", 5 + 2j, dwell=math.inf)
    floor.run(15).send("b", 5 + 2j, due=20.0)
    assert floor.run(40).traffic.grant("b").obstruction == "'a' is in the way"
    floor.send("a")
    floor.finish(20)


def test_a_long_rest_is_not_taken_for_a_delay():
    floor = on_open_floor([[0, 0], [0, 4]]).run(100)
    floor.send("a", 8 + 0j)
    (arrival,) = floor.run(0.5).traffic.grant("a").arrivals.values()
    assert floor.finish().arrival("a") == pytest.approx(100 + arrival, abs=1.5)


def test_a_robot_on_its_way_home_gives_way_to_one_with_work():
    picture = """
        ##################################
        #.............##########.........#
        #a.......................b.......#
        #.............##########.........#
        ##################################
    """
    floor = drawn(picture, robots={"a": {"home": "bay"}}, regions={"bay": {"center": [32.5, 1.5]}})
    floor.run(1).send("b", 4.5 + 3.5j)
    assert floor.finish().arrival("b") < 28


def test_a_route_keeps_out_of_the_room_that_another_has():
    floor = on_open_floor([[0, 0], [8, 1.6]])
    floor.among_people.add("a")
    floor.send("a", 8 + 0j)
    floor.run(0.5).send("b", 1.6j)
    assert floor.finish().arrival("b") < 12.5


def test_a_robot_does_not_set_off_to_park_just_before_its_next_order():
    floor = on_open_floor([[0, 0], [0, 4]])
    floor.send("a", 8 + 0j)
    assert floor.finish().run(2).robots["a"].position == 8
    assert floor.run(15).robots["a"].position == 0


def test_a_way_far_beyond_the_lattice_is_granted_bit_by_bit():
    floor = on_open_floor([[0, 0], [0, 4]])
    floor.send("a", 5000 - 5000j, path=(0j, 5000 - 5000j))
    assert 2 < len(floor.run(5).traffic.held("a").points) < 100


def test_the_arrival_of_a_robot_that_keeps_being_held_up_is_foreseen():
    floor, errors = on_open_floor([[0, 0], [0, 4]]), []
    for goal in (60, 0, 60, 0):
        floor.send("a", complex(goal))
        (seconds,), began = floor.run(0.5).traffic.grant("a").arrivals.values(), floor.time
        while not floor.is_done:
            floor.held_up = {"a"} if floor.time % 15 < 2 else set()
            floor.step()
        errors.append(abs(floor.time - began - seconds))
    assert errors[-1] < errors[0] / 3
