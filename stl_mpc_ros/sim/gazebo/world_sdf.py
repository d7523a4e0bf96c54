"""A world in SDF: a floor, a mission's obstacles, bodies for people, and the robot."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from stl_mpc_ros.arrays import Complexes, as_complex
from stl_mpc_ros.sim.gazebo import server
from stl_mpc_ros.sim.gazebo.mesh import walls_stl
from stl_mpc_ros.sim.gazebo.robot_sdf import (
    FLOOR_MASK,
    OBSTACLE_MASK,
    DifferentialRobot,
    robot_sdf,
    surface,
)
from stl_mpc_ros.sim.scene.people import PERSON_RADIUS
from stl_mpc_ros.sim.scene.world import wall_faces
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Polygon, Shape

HIDDEN = -1000.0  # m; the height at which a body waits while it stands for nobody

_HEIGHT = 2.0  # m above and below the floor, so that a laser that tilts still hits
_FLOOR_WIDTH = 20_000  # m
_POST_SIDES = 16

# Several posts make one mesh, which costs Gazebo far less than a model for each.
Solid = Shape | OccupancyMap | tuple[Circle, ...]


def obstacle_model(index: int) -> str:
    """Models are numbered, as a mission's names need not be valid in SDF."""
    return f"obstacle_{index}"


def person_model(index: int) -> str:
    return f"person_{index}"


def write_world(
    folder: Path,
    obstacles: Sequence[Solid],
    people: int,
    robot: DifferentialRobot,
    start: Pose,
) -> Path:
    """Write the world's file and its meshes, and give the file's path.

    The origin is the robot's start, as meshes and the renderer have only single precision.
    """
    models = [robot_sdf(robot, start.yaw)]
    for index, obstacle in enumerate(obstacles):
        name = obstacle_model(index)
        if isinstance(obstacle, Circle):
            centre = complex(*obstacle.center) - start.position
            models.append(_solid(name, _cylinder(obstacle.radius), centre))
        else:
            mesh = folder / f"{name}.stl"
            mesh.write_bytes(walls_stl(_edges(obstacle) - start.position, -_HEIGHT, _HEIGHT))
            models.append(_solid(name, f"<mesh><uri>{escape(str(mesh))}</uri></mesh>"))
    body = _cylinder(PERSON_RADIUS)
    models += [_solid(person_model(each), body, complex(each), HIDDEN) for each in range(people)]
    path = folder / "world.sdf"
    path.write_text(_world("".join(models), robot.friction), encoding="utf-8")
    return path


def _edges(obstacle: Polygon | OccupancyMap | tuple[Circle, ...]) -> Complexes:
    if isinstance(obstacle, OccupancyMap):
        return wall_faces(obstacle)
    if isinstance(obstacle, tuple):
        around = np.exp(2j * np.pi * np.arange(_POST_SIDES) / _POST_SIDES)
        around /= np.cos(np.pi / _POST_SIDES)  # so that each side touches the circle
        corners = np.array([complex(*each.center) + each.radius * around for each in obstacle])
    else:
        corners = as_complex(obstacle.outline)
    return np.array([corners, np.roll(corners, -1, axis=-1)]).reshape(2, -1)


def _world(models: str, friction: float) -> str:
    return f"""<?xml version="1.0"?>
<sdf version="1.9"><world name="{server.WORLD}">
<physics name="unpaced" type="dart">
  <max_step_size>{server.STEP}</max_step_size><real_time_factor>0</real_time_factor>
</physics>
<plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
<plugin filename="gz-sim-user-commands-system" name="gz::sim::systems::UserCommands"/>
<plugin filename="gz-sim-contact-system" name="gz::sim::systems::Contact"/>
<plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors">
  <render_engine>ogre2</render_engine>
</plugin>
<model name="floor">
  <static>true</static>
  <link name="link"><collision name="collision">
    <pose>0 0 -0.5 0 0 0</pose>
    <geometry><box><size>{_FLOOR_WIDTH} {_FLOOR_WIDTH} 1</size></box></geometry>
    {surface(friction, FLOOR_MASK)}
  </collision></link>
</model>{models}
</world></sdf>
"""


def _solid(name: str, geometry: str, position: complex = 0j, z: float = 0.0) -> str:
    """The physics sees its collision, and the laser its visual."""
    return f"""
<model name="{name}">
  <static>true</static>
  <pose>{position.real} {position.imag} {z} 0 0 0</pose>
  <link name="link">
    <collision name="collision">
      <geometry>{geometry}</geometry>
      {surface(0, OBSTACLE_MASK)}
    </collision>
    <visual name="visual"><geometry>{geometry}</geometry></visual>
  </link>
</model>"""


def _cylinder(radius: float) -> str:
    return f"<cylinder><radius>{radius}</radius><length>{2 * _HEIGHT}</length></cylinder>"
