import ast
import cmath
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import CONFIG, ROOT, box

from benchmarks.cases.trips import trip
from benchmarks.common import loaded
from benchmarks.contact import safety
from benchmarks.contact.sighted import finely, trip_of
from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.mission.assessment import assess
from stl_mpc_ros.robot.driving.drives import DriveSettings, Twist
from stl_mpc_ros.robot.safety.filter import MIN_GAP, Decision, SafetyFilter
from stl_mpc_ros.robot.safety.stopping import Braking, stopping_bounds, stopping_path
from stl_mpc_ros.robot.safety.surroundings import Surroundings
from stl_mpc_ros.robot.supervisor import Supervisor
from stl_mpc_ros.sim.base import Base, BaseSettings
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.frames import Odometry, Pose
from stl_mpc_ros.world.shapes import Polygon

RADIUS, PERIOD = 0.2, 0.05
WALL = Polygon.box((5, 5.05), (-50, 50))
MAPS = (CONFIG / "maps" / "office.yaml",)


@dataclass
class Points:
    """As a laser would give them."""

    tree: cKDTree

    def distance(self, points):
        return self.tree.query(points)[0]


def filter_for(obstacle=WALL, radius=RADIUS):
    surroundings = Surroundings(Footprint(rounding=radius))
    surroundings.update({"wall": obstacle})
    return SafetyFilter(surroundings)


def at(x, speed=0.0, yaw=0.0):
    return Odometry(0.0, Pose(complex(x), yaw), cmath.rect(speed, yaw), 0.0)


def pressed_on(safety, base, wanted, braking, seconds, delay=0):
    """The base's states under a command that never lets up, `delay` periods late."""
    sent, states = [Twist()] * (delay + 1), []
    for tick in range(round(seconds / PERIOD)):
        base.advance_to(tick * PERIOD)
        states.append(base.truth)
        sent.append(safety.decide(wanted, sent[-1], base.truth, braking).twist)
        base.command(sent[-1 - delay])
    return states


@pytest.mark.parametrize("side", [0.26, 0.3])
def test_a_holonomic_base_is_not_braked_so_hard_that_it_swerves_into_a_post(side):
    way, speed, braking = cmath.rect(1, 0.4), 1.2, Braking(0.1, PERIOD, 0.2, 0.4, True)
    post = way * (1.6 - 1j * side)
    safety = filter_for(Points(cKDTree([[post.real, post.imag]])))
    base = Base(BaseSettings(max_acceleration=0.4, lag=0.2), Pose())
    base.truth, last, gaps = Odometry(0.0, Pose(), speed * way, 0.0), Twist(speed * way), []
    for tick in range(100):
        base.advance_to(tick * PERIOD)
        last = safety.decide(Twist(), last, base.truth, braking).twist
        base.command(last)
        gaps.append(abs(base.truth.pose.position - post) - RADIUS)
    assert min(gaps) > 0.02
    assert abs(base.truth.velocity) < 0.01


def test_the_filter_imports_nothing_of_the_planner():
    for path in (ROOT / "stl_mpc_ros" / "robot" / "safety").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        ours = {n.module.split(".")[1] for n in nodes if "stl_mpc_ros." in getattr(n, "module", "")}
        assert ours <= {"arrays", "world", "robot"}


def test_a_safe_command_passes_unchanged_and_an_unsafe_one_names_the_obstacle():
    wanted, braking = Twist(1 + 0j, 0.1), Braking(0.1, PERIOD, 0.2, 0.5)
    far, near = (filter_for().decide(wanted, wanted, at(x, 1.0), braking) for x in (2.0, 3.6))
    assert (far.twist, far.obstacle) == (wanted, "")
    assert (abs(near.twist.velocity) < 1, near.obstacle) == (True, "wall")


def test_the_stopping_path_has_the_length_that_delay_lag_and_braking_give():
    path, speeds, _ = stopping_path(
        at(0, 2.0), Twist(2 + 0j), Braking(0.1, 0.05, 0.3, 0.5), False, 0.05
    )
    assert path[-1] == pytest.approx(2 * (0.1 + 0.05 + 0.3) + 2**2 / (2 * 0.5), abs=0.01)
    assert np.abs(np.diff(path)).max() <= 0.05 + 1e-9
    assert (speeds[0], speeds[-1]) == pytest.approx((2, 0), abs=0.01)


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize(("lag", "delay"), [(0.0, 0), (0.3, 0), (0.1, 2)])
@pytest.mark.parametrize(("speed", "yaw"), [(0.3, 0.0), (2.0, 0.0), (2.0, 1.0)])
def test_a_base_driven_at_a_wall_stops_just_short_of_it(drive, lag, delay, speed, yaw):
    base = Base(
        BaseSettings(drive, max_acceleration=0.6, lag=lag), Pose(complex(4.5 - 2 * speed), yaw)
    )
    braking = Braking(0.1, PERIOD, max(lag, 0.02), 0.6)
    states = pressed_on(filter_for(), base, Twist(complex(speed)), braking, 15, delay)
    assert 0.025 < 5 - RADIUS - max(each.pose.position.real for each in states) < 0.1
    assert max(abs(each.velocity) for each in states) > 0.6 * speed


def test_a_point_robot_does_not_slip_through_a_row_of_laser_points():
    points = Points(cKDTree(np.column_stack([np.full(400, 5.0), np.linspace(-2, 2, 400)])))
    base = Base(BaseSettings(max_acceleration=1.0, lag=0.1), Pose())
    states = pressed_on(
        filter_for(points, 0.0), base, Twist(2 + 0j), Braking(0.1, PERIOD, 0.1, 1), 10
    )
    assert 4.9 < max(each.pose.position.real for each in states) < 4.98


@pytest.mark.parametrize("gap", [0.01, -0.05])
def test_from_inside_the_least_gap_it_may_turn_and_back_out_slowly_but_not_press_on(gap):
    here, braking = at(5 - RADIUS - gap), Braking(0.1, PERIOD, 0.2, 0.5)

    def allowed(*twist):
        return filter_for().decide(Twist(*twist), Twist(), here, braking).twist

    assert allowed(0.1 + 0j, 1.0) == Twist(0j, 1.0)
    assert allowed(-0.1 + 0j) == Twist(-0.1 + 0j)
    assert allowed(-1 + 0j).velocity == pytest.approx(-0.2)


def test_what_is_far_away_is_not_asked_again_until_it_could_matter():
    calls = []

    class Counted:
        def distance(self, points):
            calls.append(points)
            return WALL.distance(points)

    safety, wanted = filter_for(Counted()), Twist(0.5 + 0j)
    for x in np.arange(0, 4.6, 0.025):
        decision = safety.decide(wanted, wanted, at(x, 0.5), Braking(0.1, PERIOD, 0.2, 0.5))
        assert len(calls) == 1 or x > 4.2
    assert decision.obstacle == "wall"


def test_a_robot_that_is_too_near_can_leave_at_a_shallow_angle():
    base = Base(BaseSettings("differential", 0.6, lag=0.1), Pose(5 - RADIUS - 0.025 + 0j, 1.7))
    states = pressed_on(filter_for(), base, Twist(0.3 + 0j), Braking(0.1, PERIOD, 0.1, 0.6), 4)
    assert states[-1].pose.position.imag > 0.5


def driven(journey, blind=False):
    """The mission, its run with no laser, and the true path."""
    mission = loaded(journey.mission)
    run = safety.driven(journey, mission, 0, safety.BLIND if blind else safety.UNSIGHTED)
    return mission, run, as_columns(finely(trip_of(run))[1])


@pytest.mark.parametrize("seed", range(16))
def test_the_filter_alone_keeps_a_blind_planner_off_the_walls(seed, tmp_path):
    journey = trip(seed, tmp_path, MAPS)
    mission, _, path = driven(journey, blind=True)
    assert journey.distance(path).min() - mission.robot.radius >= 0.02


def test_the_blind_planner_would_hit_a_wall_without_it(tmp_path, monkeypatch):
    monkeypatch.setattr(SafetyFilter, "decide", lambda _, wanted, *__: Decision(wanted))
    journey = trip(2, tmp_path, MAPS)
    mission, _, path = driven(journey, blind=True)
    assert journey.distance(path).min() < mission.robot.radius - MIN_GAP


@pytest.mark.parametrize("seed", [*range(20, 36), 226, 302, 314, 338, 738, 862])
def test_trips_keep_their_gap_and_easy_ones_are_met(seed, tmp_path):
    journey = trip(seed, tmp_path, MAPS)
    mission, run, path = driven(journey)
    gap = journey.distance(path).min() - mission.robot.radius
    assessment = assess(mission, run.trace, run.activations)
    assert gap >= 0.02
    assert assessment.clearance.distance == pytest.approx(gap, abs=0.005)
    assert assessment.verdict == "satisfied" or journey.deadline != "easy"


def test_no_stopping_path_exceeds_the_bounds_that_let_a_command_pass_unseen():
    random = np.random.default_rng(0)
    for _ in range(300):
        velocities = random.normal(size=(2, 2)) @ [1, 1j] * random.choice([0, 0.01, 1], 2)
        odometry = Odometry(0.0, Pose(0j, random.normal()), velocities[0], random.normal())
        command = Twist(velocities[1], random.normal())
        braking = Braking(*random.uniform([0, 0.02, 0.02, 0.05], [0.5, 0.2, 1.5, 3]))
        path, speeds, _ = stopping_path(odometry, command, braking, random.random() < 0.5, 0.05)
        length, speed = stopping_bounds(odometry, command, braking)
        assert np.abs(path).max() <= length
        assert speeds.max() <= speed


def test_a_robot_that_stands_asks_nothing_more_of_its_obstacles(mission):
    asked = []

    def distance(points):
        asked.append(points)
        return 3 - points[..., 0]

    supervisor = Supervisor(mission("A"), DriveSettings(), 0.05)
    supervisor.surroundings.update({"wall": SimpleNamespace(distance=distance)})
    for tick in range(40):
        odometry = Odometry(tick * 0.05, Pose(1 + 1j), 0j, 0.0)
        supervisor.measure(odometry.time, odometry)
        assert supervisor.limit(Twist(), odometry, odometry.time, 1.0).twist == Twist()
        assert supervisor.take_clearance() == 2
    assert len(asked) == 1


@pytest.mark.parametrize("turn_rate", [-1.5, 0.7, 1.5])
@pytest.mark.parametrize("stated", [0.9, 1.5])
def test_a_holonomic_base_that_spins_as_it_drives_stops_short_of_a_wall(mission, turn_rate, stated):
    """Its velocity turns in its own frame, which is neither an acceleration nor a way out."""
    robot = {"radius": RADIUS, "max_acceleration": stated}
    walled = mission("F A", robot=robot, regions={"wall": box(7, 0, 2)}, obstacles=["wall"])
    supervisor = Supervisor(walled, DriveSettings(), PERIOD)
    base, gaps = Base(BaseSettings(max_acceleration=0.9, lag=0.3), Pose()), []
    for now in np.arange(300) * PERIOD:
        base.advance_to(now)
        state = base.truth
        supervisor.measure(now, state)
        velocity = min(stated * now, 1.0) * cmath.exp(-1j * state.pose.position.imag)
        wanted = Twist(velocity / state.pose.heading, turn_rate * (now > 1.5))
        base.command(supervisor.limit(wanted, state, now, stated).twist)
        gaps.append(walled.obstacles.clearance(np.array(state.state[::2])))
    assert 0.02 < min(gaps) < 0.3
    assert supervisor.response.acceleration <= 0.9 + 1e-9
    assert supervisor.response.lag > 0.25
