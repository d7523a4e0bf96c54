"""Robots that drive what the traffic grants them, with no coordinator and no messages between."""

import itertools
import json
import math

import numpy as np

from stl_mpc_ros import load_mission
from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.control.piloted_controller import PilotedController
from stl_mpc_ros.fleet.traffic.traffic import Traffic
from stl_mpc_ros.mission.parsing.orders import read_order
from stl_mpc_ros.mission.team import call_event, is_called_by_coordinator, member_view
from stl_mpc_ros.robot.driving.drives import DriveSettings
from stl_mpc_ros.robot.stack import StackSettings
from stl_mpc_ros.robot.team.lane import Lane
from stl_mpc_ros.routing.grant import Teammate
from stl_mpc_ros.sim.base import BaseSettings, base_for
from stl_mpc_ros.sim.flaws.localiser import Localiser
from stl_mpc_ros.sim.flaws.sets import Flaws
from stl_mpc_ros.sim.scene.bodies import Bodies
from stl_mpc_ros.sim.scene.laser import Laser
from stl_mpc_ros.sim.simulated_robot import SimulatedRobot
from stl_mpc_ros.world.frames import MOVING

PERIOD = 0.05
ACTIONS = {"pick": {"duration": 4, "load": 1}, "drop": {"duration": 3, "load": -1}}
NO_WORK = {"never": {"robot": "a", "event": "never", "formula": "F A"}}
PAIR = {"a": {"start": [2, 2]}, "b": {"start": [10, 8]}}
WALLS = {
    "south": {"x": [-1, 13], "y": [-1, 0]},
    "north": {"x": [-1, 13], "y": [10, 11]},
    "west": {"x": [-1, 0], "y": [0, 10]},
    "east": {"x": [12, 13], "y": [0, 10]},
}


def spot(x, y, radius=0.3, **more):
    return {"center": [x, y], "radius": radius, **more}


def box(left, right, low, high):
    return {"x": [left, right], "y": [low, high]}


def rule(formula):
    return {"robot": "all", "formula": formula}


def hall(tasks, regions=(), walls=(), robots=None, robot=(), **keys):
    """12 m by 10 m, with goals A, B and C. A task may be given as its formula, for robot 'a'."""
    walls = WALLS | dict(walls)
    goals = {"A": spot(10, 2), "B": spot(10, 8), "C": spot(2, 8)}
    tasks = {n: {"robot": "a", "formula": t} if isinstance(t, str) else t for n, t in tasks.items()}
    return {
        "dt": 0.5,
        "robot": {"max_speed": 1.0, "max_acceleration": 0.6, "radius": 0.25} | dict(robot),
        "robots": robots or {"a": {"start": [2, 2]}},
        "regions": goals | walls | dict(regions),
        "obstacles": list(walls),
        "tasks": tasks,
    } | keys


class Robot:
    """What it has said and done. It confirms each action after its usual time."""

    def __init__(self, mission):
        self.mission, self.time, self.before_step = mission, 0.0, lambda: None
        self.path, self.commands, self.leases, self.intents = [], [], [], []
        self.results, self.ended, self.least_depth, self._actions = {}, {}, math.inf, {}

    @property
    def verdicts(self):
        return {name: each.verdict.value for name, each in self.results.items()}

    @property
    def cautions(self):
        return " ".join({each.text for command in self.commands for each in command.cautions})

    def distance_to(self, region):
        return float(
            self.mission.regions[region].distance(as_columns(np.array([self.position])))[0]
        )

    def order(self, name, formula):
        text = json.dumps({"tasks": {name: {"robot": self.mission.robot_name, "formula": formula}}})
        return read_order(text, self.mission)

    def _note_command(self, command):
        self.commands.append(command)
        for result in command.results:
            self.results[result.task], self.ended[result.task] = result, self.time
        for notice in (each for each in command.arrivals if each.action):
            self._actions[notice.id] = self.time + self.mission.actions[notice.action].duration

    def _note_position(self, position):
        self.path.append(position)
        if self.lane.area is not None:
            self.least_depth = min(self.least_depth, self.lane.area.depth_at(position))

    def _confirm(self, confirm):
        for request in [each for each, due in self._actions.items() if due <= self.time]:
            del self._actions[request]
            confirm(request)


class IdealRobot(Robot):
    def __init__(self, mission):
        super().__init__(mission)
        self.controller, self.lane = PilotedController(mission), Lane()
        self.state, self.yaw = mission.start_state(), mission.robot.start_yaw
        self.intent, self.period = None, mission.dt
        self.trigger, self.take_grant = self.controller.trigger, lambda e, _: self.lane.take(e)

    @property
    def position(self):
        return complex(*self.state[::2])

    @property
    def velocity(self):
        return complex(*self.state[1::2])

    def step(self):
        self.before_step()
        self._confirm(self.controller.confirm)
        self.controller.set_grant(self.lane.grant)
        self._note_command(command := self.controller.step(self.state, yaw=self.yaw))
        self.intent, system = command.intent, self.mission.system
        if command.gives_back:
            self.lane.give_back()
        self.state = system.a @ self.state + system.b @ command.acceleration
        self.yaw = self.mission.robot.turned(self.yaw, command.heading, self.period)
        self._note_position(self.position)
        self.lane.advance(self.position, abs(self.velocity) <= MOVING)


class RealRobot(Robot):
    """The node's stack on a simulated base. With a `world`, it has a laser."""

    def __init__(self, mission, drive, flaws, world, seed):
        super().__init__(mission)
        plant = BaseSettings(drive, lag=flaws.lag, wheels=flaws.wheels, seed=seed)
        self.base, self.period = base_for(mission, plant, mission.robot.start_yaw), PERIOD
        self.robot = SimulatedRobot(
            mission,
            self.base,
            StackSettings(PERIOD, DriveSettings(drive)),
            self._on_reply,
            laser=world and flaws.laser and Laser(flaws.laser, world, seed),
            localiser=flaws.localiser and Localiser(flaws.localiser, seed),
        )
        self.pilot = self.robot.stack.pilot
        self.lane, self.take_grant = self.pilot.lane, self.pilot.take_grant
        self.trigger, self.quotes, self.twists = self.robot.stack.trigger, [], []

    @property
    def intent(self):
        return self.pilot.intent

    @property
    def position(self):
        return self.base.truth.pose.position

    @property
    def velocity(self):
        return self.base.truth.velocity

    def step(self):
        self._confirm(self.pilot.confirm)
        self.base.advance_to(self.time)
        self.robot.sense()
        if (state := self.robot.stack.source.state(self.time)[0]) is not None:
            self._note_position(state.pose.position)
        self.twists.append(self.robot.tick(self.time).twist)

    def _on_reply(self, reply, _):
        assert not reply.error, reply.error
        self.quotes += reply.quotes
        if reply.command is not None:
            self._note_command(reply.command)


class Lanes:
    """Each task with no event of its own is called at once."""

    def __init__(self, contents, drive=None, flaws=None, world=None, seed=0):
        self.team, self.time, self.least_gap = load_mission(contents), 0.0, math.inf
        self.traffic, self.robots, self.is_connected = Traffic(self.team), {}, True
        self.bodies = Bodies()
        for number, name in enumerate(self.team.robots):
            view = member_view(self.team, name)
            if drive is None:
                self.robots[name] = IdealRobot(view)
            else:
                seen = world and world.seen_by(name, self.bodies)
                flawed = flaws or Flaws(lag=0.1)
                self.robots[name] = RealRobot(view, drive, flawed, seen, seed + number)
        for task in self.team.tasks:
            if is_called_by_coordinator(task, self.team) and task.starts_at_once:
                self.robots[task.robot].trigger(call_event(task.name))

    def __getitem__(self, name):
        return self.robots[name]

    def run(self, seconds, until=lambda: False):
        robots = self.robots.values()
        period = next(iter(robots)).period
        for _ in range(round(seconds / period)):
            if until():
                break
            for name, robot in self.robots.items():
                robot.time = self.time
                robot.step()
                if isinstance(robot, RealRobot):
                    self.bodies.place(name, robot.mission.robot, robot.base.truth)
            for one, other in itertools.combinations(robots, 2):
                gap = abs(one.position - other.position) - 2 * one.mission.robot.radius
                self.least_gap = min(self.least_gap, gap)
            self.time = round(self.time + period, 6)
            if self.is_connected and round(self.time * 1000) % 250 == 0:
                self._exchange()
        return self

    def finish(self, seconds=120, count=None):
        """Until so many tasks have ended; by default all that have goals."""
        count = count or sum(not each.is_standing_rule for each in self.team.tasks)
        return self.run(seconds, lambda: sum(len(e.results) for e in self.robots.values()) >= count)

    def _exchange(self):
        traffic = self.traffic
        joined = {name: e for name, e in self.robots.items() if e.lane.stretch and e.intent}
        for name, robot in joined.items():
            traffic.hold(name, robot.lane.stretch, robot.position)
            if robot.lane.stretch.lease not in robot.leases:
                robot.leases.append(robot.lane.stretch.lease)
            if not robot.intents or robot.intent is not robot.intents[-1]:
                robot.intents.append(robot.intent)
                traffic.intend(name, robot.intent, self.time)
            traffic.set_stalled(name, False)
        traffic.update(self.time)
        for name, robot in joined.items():
            robot.take_grant(traffic.grant(name), self.time)
            if isinstance(robot, RealRobot):
                others = (each for each in joined.items() if each[0] != name)
                near = [
                    Teammate(n, e.position, e.velocity, e.mission.robot.radius) for n, e in others
                ]
                robot.pilot.set_teammates(near, self.time)
