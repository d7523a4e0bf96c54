"""What is really there, which a simulated robot learns only through its sensors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import Complexes, Floats, Ints, as_complex
from stl_mpc_ros.sensing.sensors import UNSTATED_HEIGHT
from stl_mpc_ros.sim.scene.beams import BeamPattern
from stl_mpc_ros.sim.scene.bodies import Bodies, Body, with_bodies
from stl_mpc_ros.sim.scene.people import PERSON_HEIGHT, PERSON_RADIUS, People
from stl_mpc_ros.sim.scene.prism import Prism, Rays
from stl_mpc_ros.world.obstacles import Obstacles
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle


@dataclass(frozen=True, eq=False)
class World:
    obstacles: Obstacles
    people: People = field(default_factory=lambda: People({}))
    # Unlike the obstacles, these have a bottom and a top. `cast` and `cast_beams` leave them out.
    objects: Mapping[str, Prism] = field(default_factory=dict)
    bodies: Bodies | None = None  # the robots of a team
    clock_offset: float = (
        0.0  # s by which the times of a cast are ahead of the people's and bodies'
    )

    def seen_by(self, robot: str, bodies: Bodies, clock_offset: float = 0.0) -> World:
        """With all those robots in it but that one, wherever they are placed later on."""
        return replace(self, bodies=replace(bodies, own=robot), clock_offset=clock_offset)

    def obstacles_under(self, height: float | None) -> Obstacles:
        """All that a robot of that height can touch, but for people and robots."""
        return self._with_objects(0.0, height or UNSTATED_HEIGHT)

    def at_height(self, height: float) -> World:
        """The flat world that a laser sees there."""
        if not self.objects and self.bodies is None:
            return self
        if height not in self._sections:
            bodies = self.bodies and replace(self.bodies, level=height)
            obstacles = self._with_objects(height, height)
            self._sections[height] = replace(self, obstacles=obstacles, objects={}, bodies=bodies)
        return self._sections[height]

    def cast_rays(self, time: float, rays: Rays, reach: float) -> Floats:
        """How far each ray goes over the floor; it may be infinite beyond `reach`. The bearings
        must be anticlockwise. There is a floor, but no ceiling, and walls have no top."""
        count, time = len(rays.bearings), time - self.clock_offset
        turns = np.angle(rays.bearings[1:] / rays.bearings[:-1]) % math.tau
        angles = np.r_[np.angle(rays.bearings[0]), turns].cumsum()
        beams = BeamPattern(np.full(count, time), np.full(count, rays.origin), angles)
        walls = np.minimum(
            beams.to_segments(self._segments, reach),
            beams.to_circles(*self._circles, np.zeros_like(self._circles[0])),
        )
        floor = np.where(rays.slopes < 0, -rays.height / rays.slopes, math.inf)
        found = np.minimum(walls[rays.bearing_of], floor)
        people = (Circle((at.real, at.imag), PERSON_RADIUS) for at in self.people.at(time))
        origin = np.array([rays.origin.real, rays.origin.imag])
        robots = (each.prism for each in self._bodies_near(time, rays.origin, reach))
        standing = (*robots, *(Prism(at, 0.0, PERSON_HEIGHT) for at in people))
        for prism in (*self.objects.values(), *standing):
            if prism.shape.distance(origin) < reach:
                found = np.minimum(found, prism.distances(rays))
        return np.asarray(found)

    def cast(
        self, time: float, origin: complex, first: float, step: float, count: int, reach: float
    ) -> Floats:
        """The exact length of each ray of an anticlockwise fan; infinite beyond `reach`."""
        ranges, time = np.full(count, math.inf), time - self.clock_offset
        rays = np.exp(1j * (first + step * np.arange(count)))

        def crossing(low: Floats, width: Floats) -> tuple[Ints, Ints]:
            """Index pairs (object, ray) for the rays in each object's bearings low..low + width."""
            low = (low - first) % math.tau
            starts = np.ceil(np.r_[low, low - math.tau] / step).clip(0, count).astype(int)
            ends = np.floor(np.r_[low + width, low + width - math.tau] / step + 1).clip(0, count)
            sizes = np.maximum(ends.astype(int) - starts, 0)
            owner = np.repeat(np.arange(len(sizes)), sizes)
            ray = np.arange(len(owner)) + (starts - sizes.cumsum() + sizes)[owner]
            return owner % max(len(low), 1), ray

        people = self.people.at(time)
        centres, radii, segments = self._outlines(time, origin, reach)
        centres = np.r_[centres, people] - origin
        radii = np.r_[radii, [PERSON_RADIUS] * len(people)]
        half = np.arcsin(np.minimum(radii / np.maximum(np.abs(centres), 1e-9), 1))
        circle, ray = crossing(np.angle(centres) - half, 2 * half)
        local = centres[circle] / rays[ray]
        depths = np.sqrt(np.maximum(radii[circle] ** 2 - local.imag**2, 0))
        np.minimum.at(ranges, ray, np.maximum(local.real - depths, 0))

        ends = segments - origin
        ends = ends[:, np.abs(ends[0]) < reach + np.abs(segments[1] - segments[0])]
        turns = np.angle(ends[1] * ends[0].conj())
        segment, ray = crossing(np.angle(ends[0]) + np.minimum(turns, 0), np.abs(turns))
        a, b = ends[:, segment] / rays[ray]
        across = np.where(a.imag == b.imag, 1.0, a.imag - b.imag)
        np.minimum.at(ranges, ray, np.abs(a.real + (b.real - a.real) * a.imag / across))
        return np.where(ranges <= reach, ranges, math.inf)

    def cast_beams(self, beams: BeamPattern, reach: float) -> Floats:
        """Like `cast`, for a laser and people that move during the sweep."""
        time = beams.middle_time - self.clock_offset
        centres, radii, segments = self._outlines(time, beams.middle, reach)
        ranges = beams.to_segments(segments, reach)
        people, velocities = self.people.motion(time)
        if len(centres) or len(people):
            to_circles = beams.to_circles(
                np.concatenate([centres, people]),
                np.concatenate([radii, np.full(len(people), PERSON_RADIUS)]),
                np.concatenate([np.zeros_like(centres), velocities]),
            )
            ranges = np.minimum(ranges, to_circles)
        return np.where(ranges <= reach, ranges, math.inf)

    def _bodies_near(self, time: float, origin: complex, reach: float) -> list[Body]:
        return [] if self.bodies is None else self.bodies.near(time, origin, reach)

    def _outlines(
        self, time: float, origin: complex, reach: float
    ) -> tuple[Complexes, Floats, Complexes]:
        return with_bodies(self._bodies_near(time, origin, reach), *self._circles, self._segments)

    def _with_objects(self, low: float, high: float) -> Obstacles:
        found = {n: e.shape for n, e in self.objects.items() if e.bottom < high and low <= e.top}
        shapes = {**self.obstacles.shapes, **found}
        return replace(self.obstacles, shapes=shapes) if found else self.obstacles

    @cached_property
    def _sections(self) -> dict[float, World]:
        return {}

    @cached_property
    def _circles(self) -> tuple[Complexes, Floats]:
        circles = [each for each in self.obstacles.shapes.values() if isinstance(each, Circle)]
        centres = np.array([complex(*each.center) for each in circles], dtype=complex)
        return centres, np.array([each.radius for each in circles])

    @cached_property
    def _segments(self) -> Complexes:
        """The edges of the polygons and of the map's walls, as (end, segment)."""
        shapes, grid = self.obstacles.shapes.values(), self.obstacles.map
        outlines = [as_complex(each.outline) for each in shapes if not isinstance(each, Circle)]
        parts = [np.array([each, np.roll(each, 1)]) for each in outlines]
        walls = [] if grid is None else [wall_faces(grid)]
        return np.concatenate([np.zeros((2, 0), dtype=complex), *parts, *walls], axis=1)


def wall_faces(grid: OccupancyMap) -> Complexes:
    """The straight runs between blocked and free cells, as (end, face), the wall on the left."""
    padded = np.pad(grid.blocked, 1, constant_values=True)
    faces = []
    for cells, order in ((padded, 1), (padded.T, -1)):
        for side, is_face in ((1, cells[1:] > cells[:-1]), (-1, cells[1:] < cells[:-1])):
            changes = np.diff(is_face.astype(np.int8), axis=1)
            ends = [np.argwhere(changes == sign)[:, ::-order] for sign in (1, -1)]
            faces.append(as_complex(grid.to_world(np.array(ends[:: side * order], dtype=float))))
    return np.concatenate(faces, axis=1)
