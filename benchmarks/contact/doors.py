"""Drawn carts through a door that is 15 cm wider than they are, with every flaw on."""

import cmath
import math
import tempfile
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from benchmarks.cases.carts import columns, drawn_cart, driven, least_gap
from benchmarks.common import header, row, seeds_from
from benchmarks.contact.sighted import on_all_cores
from stl_mpc_ros import load_mission
from stl_mpc_ros.sim.scene.world import World

TRIES, SPARE, DEADLINE = 201, 0.15, 90
KNOWN_BY = ("obstacles", "a map", "the laser alone")
_CELL, _HALF = 0.05, (4.0, 3.5)  # m; half of the floor, whose middle is the door's lower corner


def _walls(thickness, width):
    """As (x0, x1, y0, y1). The first two have the door between them."""
    x, y = _HALF
    door = [(0, thickness, -y, 0), (0, thickness, width, y)]
    return (
        door
        + [(-x, x, e, e + 0.1) for e in (-y, y - 0.1)]
        + [(e, e + 0.1, -y, y) for e in (-x, x - 0.1)]
    )


def _distance(walls, points):
    low, high = np.array(walls)[:, None, ::2], np.array(walls)[:, None, 1::2]
    out = np.maximum(low - points, points - high)
    return (np.linalg.norm(np.maximum(out, 0), axis=2) + np.minimum(out.max(axis=2), 0)).min(axis=0)


def _as_shapes(walls, turn):
    outlines = ([a + 1j * c, b + 1j * c, b + 1j * d, a + 1j * d] for a, b, c, d in walls)
    return {
        f"wall{at}": {"polygon": columns(turn * np.array(e)).tolist()}
        for at, e in enumerate(outlines)
    }


def _as_map(walls, turn, folder):
    size = np.round(np.divide(_HALF, _CELL / 2)).astype(int)
    centres = (np.indices(size[::-1])[::-1].reshape(2, -1).T + 0.5) * _CELL - _HALF
    free = (_distance(walls, centres) > 0).reshape(size[::-1])
    Image.fromarray((free[::-1] * 254).astype(np.uint8)).save(folder / "floor.png")
    corner = -complex(*_HALF) * turn
    spec = {"image": "floor.png", "resolution": _CELL, "free_thresh": 0.196}
    spec["origin"] = [corner.real, corner.imag, cmath.phase(turn)]
    (folder / "floor.yaml").write_text(yaml.safe_dump(spec))
    return str(folder / "floor.yaml")


def drawn_door(seed):
    """The floor is turned by any angle. The cart starts on either side, with any heading, and
    perhaps right beside the wall. One door in four is flush with a wall that runs through it."""
    random, known_by = np.random.default_rng([seed, 22]), KNOWN_BY[seed % len(KNOWN_BY)]
    is_in_a_corner = seed % 4 == 0
    cart, turn = drawn_cart(random), cmath.rect(1, random.uniform(-math.pi, math.pi))
    thickness, side = float(random.choice([0.05, 0.2, 1.0])), random.choice([-1, 1])
    walls, least = _walls(thickness, cart.width + SPARE), thickness / 2 + cart.radius + 0.1
    lowest = cart.radius + 0.1 if is_in_a_corner else -2.0
    if is_in_a_corner:
        walls.append((-_HALF[0], _HALF[0], -0.1, 0))
    start, goal = (
        turn * complex(thickness / 2 + each * random.uniform(least, 2.3), random.uniform(lowest, 2))
        for each in (side, -side)
    )
    goals = {"goal": {"center": [goal.real, goal.imag], "radius": 0.25}}
    contents = {"dt": 0.5, "prefer": "time", "frame": "map", "robot": cart.robot(start)}
    contents["tasks"] = {"go": {"formula": f"F[0,{DEADLINE}] goal"}}

    def among(shapes):
        return load_mission(contents | {"regions": goals | shapes, "obstacles": list(shapes)})

    true = mission = among(_as_shapes(walls, turn))
    if known_by == "a map":
        with tempfile.TemporaryDirectory() as folder:
            grid = _as_map(walls, turn, Path(folder))
            mission = load_mission(contents | {"regions": goals, "map": grid})
    elif known_by == "the laser alone":
        mission = among(dict(list(_as_shapes(walls, turn).items())[2:]))

    def distance(points):
        return _distance(walls, columns(points @ [1, 1j] / turn))

    return cart, mission, random.uniform(-math.pi, math.pi), World(true.obstacles), distance


def one_try(seed):
    cart, mission, yaw, world, distance = drawn_door(seed)
    log = driven(mission, cart.drive, yaw, world, seed)
    return log.is_met, least_gap(cart, log.points, log.yaws, distance), len(log.points) * 0.05


def main(options):
    seeds = np.array(seeds_from(10_000, TRIES, options))
    is_met, gaps, seconds = np.array(on_all_cores(one_try, [(e,) for e in seeds.tolist()])).T
    has_passed = (is_met > 0) & (gaps > 0)
    header("The door is known by", "Tries", "Passed", "Contacts", "Least gap", "Median trip")
    for index, name in enumerate((*KNOWN_BY, "all")):
        if (some := (seeds % len(KNOWN_BY) == index) | (name == "all")).any():
            row(
                *(name, some.sum(), f"{has_passed[some].sum()} ({has_passed[some].mean():.0%})"),
                *((gaps[some] <= 0).sum(), f"{gaps[some].min() * 100:.1f} cm"),
                f"{np.median(seconds[some]):.0f} s",
            )
    print("\nSeeds that did not pass:", seeds[~has_passed].tolist())
