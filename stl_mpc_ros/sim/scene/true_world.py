"""Builds the true world from a mission and optional files of walls, objects and people."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.scene.people import People
from stl_mpc_ros.sim.scene.people_file import load_people
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.scene.world_file import WorldFile, load_world


def true_world(
    mission: Mission,
    world: Path | None,
    people: Path | None,
    warn: Callable[[str], object] = lambda _: None,
) -> World:
    """The `world`'s map takes the place of the mission's. The mission's obstacle shapes stay."""
    grid, objects, warnings = WorldFile(None, {}, []) if world is None else load_world(world)
    for warning in warnings:
        warn(warning)
    obstacles = mission.obstacles if grid is None else replace(mission.obstacles, map=grid)
    return World(obstacles, People({}) if people is None else load_people(people), objects)
