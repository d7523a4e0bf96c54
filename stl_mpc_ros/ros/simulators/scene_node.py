"""A simulator's node whose robot may share its scene with others."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.simulators.preset import mission_of
from stl_mpc_ros.ros.simulators.scene import Scene
from stl_mpc_ros.ros.simulators.simulator_node import Hosting, SimulatorNode

Kind = TypeVar("Kind", bound=Scene)


class SceneNode(SimulatorNode, Generic[Kind]):
    node_name: ClassVar[str]
    settings: ClassVar[Mapping[str, parameters.Setting]]
    scene_type: type[Kind]

    period: float  # s between two steps; `join` sets it

    def __init__(self, hosting: Hosting | None = None) -> None:
        super().__init__(self.node_name, self.settings, hosting)
        self._own_scene: Kind | None = None

    def start(self) -> None:
        """With a scene to itself."""
        self.read()
        self._own_scene = self.scene_type(self, self._values, self._mission)
        self.join(self._own_scene)
        self._own_scene.open()
        self.connect()

    def read(self, team: Mission | None = None) -> None:
        """Its parameters and its mission. Raises InputError."""
        self._values: dict[str, Any] = parameters.values(self, self.settings)
        self._mission = mission_of(self._values, self.get_namespace(), team)

    def join(self, scene: Kind) -> None:
        raise NotImplementedError

    def connect(self) -> None:
        """Call `run`, now that the scene is open."""
        raise NotImplementedError

    def advance_to(self, now: float) -> None:
        if self._own_scene is not None:
            self._own_scene.advance_to(now)
        super().advance_to(now)

    def restart(self) -> None:
        if self._own_scene is not None:
            self._own_scene.reset()
        super().restart()

    def finish(self) -> None:
        if self._own_scene is not None:
            self._own_scene.close()
