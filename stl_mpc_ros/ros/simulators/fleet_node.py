"""The `sim_fleet` node: all robots of a team in one scene, and on one clock.

Each robot has a simulator's node in its own namespace, in this process. In lockstep the planners
answer first, and then the coordinator, so that no message between them is early or late.
"""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.fleet.names import SIMULATOR, load_team, within
from stl_mpc_ros.ros.lockstep.leader import Leader
from stl_mpc_ros.ros.lockstep.protocol import Step
from stl_mpc_ros.ros.simulators.gazebo_node import GazeboNode
from stl_mpc_ros.ros.simulators.parameters import SIM_FLEET
from stl_mpc_ros.ros.simulators.scene import Scene
from stl_mpc_ros.ros.simulators.scene_node import SceneNode
from stl_mpc_ros.ros.simulators.sim_node import SimRobotNode
from stl_mpc_ros.ros.simulators.simulator_node import Hosting, offer_reset
from stl_mpc_ros.ros.simulators.staff import Staff
from stl_mpc_ros.ros.simulators.ticker import Ticker

_KINDS: dict[str, type[SceneNode[Any]]] = {"sim_robot": SimRobotNode, "gazebo": GazeboNode}
_SEEDS = 2**31


class SimFleetNode(Node):
    def __init__(self) -> None:
        super().__init__(SIMULATOR)
        parameters.declare(self, SIM_FLEET)
        self._robots: dict[str, SceneNode[Any]] = {}
        self._scene: Scene | None = None
        self._staff: list[Staff] = []
        self._leader: Leader | None = None  # of the coordinator, and of whoever watches the team
        self._now, self._is_coordinators_turn = 0.0, False

    @property
    def is_waiting(self) -> bool:
        return self._leader is not None and (self._is_coordinators_turn or self._leader.is_waiting)

    def start(self) -> None:
        values = parameters.values(self, SIM_FLEET)
        team, kind = load_team(values["mission"], self.get_name()), _KINDS[values["simulator"]]
        self._scene = scene = kind.scene_type(self, values, team)
        for_all = self._given(kind, "") | values | {"use_sim_time": False}
        for index, name in enumerate(team.robots):
            own = {"robot_name": name, "seed": (values["seed"] + index) % _SEEDS}
            given = for_all | own | self._given(kind, f"{name}.")
            robot = kind(Hosting(within(self.get_namespace(), name), given, self._on_answer))
            self._robots[name] = robot
            robot.read(team)
            robot.join(scene)
        scene.open()
        assert self.executor is not None
        for robot in self._robots.values():
            robot.connect()
            self._staff += [Staff(robot, team)] if values["confirm_actions"] else []
            self.executor.add_node(robot)
        offer_reset(self, self._restart)
        self._ticker = Ticker(self, self, robot.period, scene.speed, values["lockstep"])
        if values["lockstep"]:
            self._leader = Leader(self, None, self._ticker.go_on)

    def advance_to(self, now: float) -> None:
        assert self._scene is not None
        self._now = now
        self._scene.advance_to(now)
        for robot in self._robots.values():
            robot.advance_to(now)
        for each in self._staff:
            each.advance_to(now)

    def announce(self) -> None:
        if self._leader is not None:
            briefings = self._leader.checksums
            for name, robot in self._robots.items():
                robot.announce({name: briefings[name]} if name in briefings else {})
            self._is_coordinators_turn = True
            self._pass_turn()

    def wind_down(self) -> bool:
        return True

    def finish(self) -> None:
        if self._scene is not None:
            self._scene.close()
        for robot in self._robots.values():
            robot.destroy_node()

    def _given(self, kind: type[SceneNode[Any]], prefix: str) -> dict[str, Any]:
        names = (each for each in kind.settings if each not in SIM_FLEET)
        found = {name: parameters.given_value(self, prefix + name) for name in names}
        return {name: value for name, value in found.items() if value is not None}

    def _on_answer(self) -> None:
        self._pass_turn()
        if not self.is_waiting:
            self._ticker.go_on()

    def _pass_turn(self) -> None:
        leaders = [each.leader for each in self._robots.values() if each.leader is not None]
        if self._is_coordinators_turn and not any(each.is_waiting for each in leaders):
            assert self._leader is not None
            self._is_coordinators_turn = False
            reports = {name: sent for each in leaders for name, sent in each.checksums.items()}
            self._leader.announce(Step(self._now, checksums=reports))

    def _restart(self) -> None:
        assert self._scene is not None
        self._scene.reset()
        for robot in self._robots.values():
            robot.restart()
