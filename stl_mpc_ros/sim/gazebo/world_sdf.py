"""A world in SDF: a floor, a mission's obstacles, bodies for people, and the robot."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from stl_mpc_ros.arrays import Complexes, as_complex
from stl_mpc_ros.sim.gazebo import server
from stl_mpc_ros.sim.gazebo.collisions import FLOOR_MASK, OBJECT_MASK, WALL_MASK, collision
from stl_mpc_ros.sim.gazebo.mesh import prism_stl, walls_stl
from stl_mpc_ros.sim.gazebo.robot_sdf import DifferentialRobot, robot_sdf
from stl_mpc_ros.sim.scene.people import PERSON_HEIGHT, PERSON_RADIUS
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.sim.scene.world import wall_faces
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Polygon, Shape

HIDDEN = -1000.0  # m; the height at which a body waits while it stands for nobody

_HEIGHT = 2.0  # m above and below the floor, so that a laser that tilts still hits
_FLOOR_WIDTH, _SEEN_FLOOR_WIDTH = 20_000, 1000  # m; the renderer has less precision
_POST_SIDES = 16

# Several posts make one mesh, which costs Gazebo far less than a model for each.
Solid = Shape | OccupancyMap | tuple[Circle, ...] | Prism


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
        models.append(_obstacle(obstacle_model(index), obstacle, start.position, folder))
    body = _cylinder(PERSON_RADIUS, 2 * PERSON_HEIGHT)
    models += [_solid(person_model(each), body, complex(each), HIDDEN) for each in range(people)]
    # The base rocks a little, and a laser alone should not then see the floor.
    is_floor_seen = not all(each.is_laser for each in robot.rendered)
    path = folder / "world.sdf"
    path.write_text(_world("".join(models), robot.friction, is_floor_seen), encoding="utf-8")
    return path


def _obstacle(name: str, solid: Solid, origin: complex, folder: Path) -> str:
    shape: Shape | OccupancyMap | tuple[Circle, ...]
    if isinstance(solid, Prism):
        shape, bottom, top, mask = solid.shape, solid.bottom, solid.top, OBJECT_MASK
    else:
        shape, bottom, top, mask = solid, -_HEIGHT, _HEIGHT, WALL_MASK
    if isinstance(shape, Circle):
        centre, cylinder = complex(*shape.center) - origin, _cylinder(shape.radius, top - bottom)
        return _solid(name, cylinder, centre, (bottom + top) / 2, mask)
    mesh, stl = folder / f"{name}.stl", prism_stl if isinstance(solid, Prism) else walls_stl
    mesh.write_bytes(stl(_edges(shape) - origin, bottom, top))
    return _solid(name, f"<mesh><uri>{escape(str(mesh))}</uri></mesh>", mask=mask)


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


def _world(models: str, friction: float, is_floor_seen: bool) -> str:
    geometry = f"<pose>0 0 -0.5 0 0 0</pose><geometry>{_slab(_SEEN_FLOOR_WIDTH)}</geometry>"
    visual = f'<visual name="visual">{geometry}</visual>'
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
  <link name="link">
    {collision("collision", "0 0 -0.5 0 0 0", _slab(_FLOOR_WIDTH), FLOOR_MASK, friction)}
    {visual if is_floor_seen else ""}
  </link>
</model>{models}
</world></sdf>
"""


def _solid(
    name: str, geometry: str, position: complex = 0j, z: float = 0.0, mask: int = WALL_MASK
) -> str:
    """The physics sees its collision, and the sensors its visual."""
    return f"""
<model name="{name}">
  <static>true</static>
  <pose>{position.real} {position.imag} {z} 0 0 0</pose>
  <link name="link">
    {collision("collision", "0 0 0 0 0 0", geometry, mask)}
    <visual name="visual"><geometry>{geometry}</geometry></visual>
  </link>
</model>"""


def _slab(width: float) -> str:
    return f"<box><size>{width} {width} 1</size></box>"


def _cylinder(radius: float, length: float) -> str:
    return f"<cylinder><radius>{radius}</radius><length>{length}</length></cylinder>"
