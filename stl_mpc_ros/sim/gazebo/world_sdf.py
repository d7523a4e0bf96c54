"""A world in SDF: a floor, a mission's obstacles, bodies for people, and the robots."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from stl_mpc_ros.arrays import Complexes, as_complex
from stl_mpc_ros.sensing.sensors import UNSTATED_HEIGHT
from stl_mpc_ros.sim.gazebo import server
from stl_mpc_ros.sim.gazebo.collisions import FLOOR_MASK, OBJECT_MASK, WALL_MASK, collision
from stl_mpc_ros.sim.gazebo.mesh import prism_stl, walls_stl
from stl_mpc_ros.sim.gazebo.robot_sdf import DifferentialRobot, PlacedRobot, robot_sdf
from stl_mpc_ros.sim.scene.people import PERSON_HEIGHT, PERSON_RADIUS
from stl_mpc_ros.sim.scene.prism import Prism
from stl_mpc_ros.sim.scene.world import wall_faces
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Polygon, Shape

HIDDEN = -1000.0  # m; the height at which a body waits while it stands for nobody

_HEIGHT = 2.0  # m above and below the floor, so that a laser that tilts still hits
_FLOOR_WIDTH, _SEEN_FLOOR_WIDTH = 20_000, 1000  # m; the renderer has less precision
_POST_SIDES, _SHELL_SIDES = 16, 32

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
    robots: Sequence[PlacedRobot],
) -> Path:
    """Write the world's file and its meshes, and give the file's path.

    The origin is the first robot's start, as meshes and the renderer have only single precision.
    """
    origin, models = robots[0].start.position, []
    for index, (robot, start) in enumerate(robots):
        name, pose = server.robot_model(index), Pose(start.position - origin, start.yaw)
        models.append(
            robot_sdf(name, robot, pose, _shell(name, robot, folder) if robots[1:] else "")
        )
    for index, obstacle in enumerate(obstacles):
        models.append(_obstacle(obstacle_model(index), obstacle, origin, folder))
    body = _cylinder(PERSON_RADIUS, 2 * PERSON_HEIGHT)
    models += [_solid(person_model(each), body, complex(each), HIDDEN) for each in range(people)]
    # The base rocks a little, and a laser alone should not then see the floor.
    is_floor_seen = not all(each.is_laser for robot, _ in robots for each in robot.rendered)
    friction = max(robot.friction for robot, _ in robots)
    path = folder / "world.sdf"
    path.write_text(_world("".join(models), friction, is_floor_seen), encoding="utf-8")
    return path


def _shell(name: str, robot: DifferentialRobot, folder: Path) -> str:
    """What the other robots see. Its faces look outwards, so its own sensors see through them."""
    corners = np.array(robot.corners or robot.radius * _around(_SHELL_SIDES))
    mesh, edges = folder / f"{name}.stl", np.array([corners, np.roll(corners, -1)])
    mesh.write_bytes(walls_stl(edges, 0.0, robot.height or UNSTATED_HEIGHT))
    return f'<visual name="shell"><geometry>{_mesh(mesh)}</geometry></visual>' * (robot.radius > 0)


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
    return _solid(name, _mesh(mesh), mask=mask)


def _edges(obstacle: Polygon | OccupancyMap | tuple[Circle, ...]) -> Complexes:
    if isinstance(obstacle, OccupancyMap):
        return wall_faces(obstacle)
    if isinstance(obstacle, tuple):
        around = _around(_POST_SIDES)
        corners = np.array([complex(*each.center) + each.radius * around for each in obstacle])
    else:
        corners = as_complex(obstacle.outline)
    return np.array([corners, np.roll(corners, -1, axis=-1)]).reshape(2, -1)


def _around(sides: int) -> Complexes:
    """The corners of a regular polygon whose sides touch the unit circle."""
    return np.asarray(np.exp(2j * np.pi * np.arange(sides) / sides) / np.cos(np.pi / sides))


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


def _mesh(file: Path) -> str:
    return f"<mesh><uri>{escape(str(file))}</uri></mesh>"


def _slab(width: float) -> str:
    return f"<box><size>{width} {width} 1</size></box>"


def _cylinder(radius: float, length: float) -> str:
    return f"<cylinder><radius>{radius}</radius><length>{length}</length></cylinder>"
