"""A footprint's gaps, against a reference that samples both outlines finely."""

import cmath
import math

import numpy as np
import pytest
from footprints import FINE, SHAPES, disc, gap_between, holds, points_of, star

from stl_mpc_ros.arrays import as_columns
from stl_mpc_ros.world.cloud import PointCloud
from stl_mpc_ros.world.convex_parts import convex_parts
from stl_mpc_ros.world.footprint import Footprint
from stl_mpc_ros.world.occupancy import OccupancyMap
from stl_mpc_ros.world.shapes import Circle, Polygon

SQUARE = np.array([0, 1, 1 + 1j, 1j])


def circle(random):
    radius = random.choice([0.02, 0.3, 0.8])
    return Circle((0.0, 0.0), radius), [disc(0, radius)]


def polygon(random):
    corners = star(random, size=random.choice([0.08, 1.0]))
    return Polygon(as_columns(corners)), [corners]


def thin_wall(random):
    corners = np.array([-2, 2, 2 + 0.01j, -2 + 0.01j]) * cmath.rect(1, random.uniform(0, 3))
    return Polygon(as_columns(corners)), [corners]


def grid(random):
    side, turn = random.choice([0.05, 0.2]), cmath.rect(1, random.uniform(0, 3))
    count = round(12 / side)
    cells = (count // 2 + random.uniform(-1, 1, (4, 2)) / side).astype(int)
    blocked, origin = np.zeros((count, count), dtype=bool), (-6 - 6j) * turn
    blocked[cells[:, 1], cells[:, 0]] = True
    squares = [origin + turn * side * (complex(*each) + SQUARE) for each in cells]
    return OccupancyMap(blocked, side, (origin.real, origin.imag, cmath.phase(turn))), squares


def cloud(random):
    points = random.uniform(-1, 1, (4, 2))
    return PointCloud(points), [disc(each, 0.01) for each in points_of(points)]


@pytest.mark.parametrize("kind", [circle, polygon, thin_wall, grid, cloud])
@pytest.mark.parametrize("shape", [*SHAPES, "drawn"])
def test_gaps_are_those_of_the_filled_shape(kind, shape):
    random = np.random.default_rng(list(f"{kind.__name__}{shape}".encode()))
    contacts = []
    for _ in range(3):
        corners = points_of(SHAPES[shape]) if shape in SHAPES else star(random, size=0.8)
        footprint, (obstacle, parts) = Footprint.of(as_columns(corners)), kind(random)
        positions = points_of(random.normal(0, 0.8, (8, 2)).clip(-1.5, 1.5))
        yaws = random.uniform(-4, 4, 8)
        positions[0] = parts[0][0] - np.exp(1j * yaws[0]) * corners[:3].mean()
        bodies = positions[:, None] + np.exp(1j * yaws)[:, None] * corners
        true = np.array([min(gap_between(body, part) for part in parts) for body in bodies])
        gaps = footprint.gaps(obstacle, positions, yaws)
        assert np.maximum(gaps, 0) == pytest.approx(true, abs=2 * FINE)
        assert (gaps[true == 0] < FINE).all()
        near = footprint.gaps(obstacle, positions, yaws, within=0.2)
        assert np.clip(near, 0, 0.2) == pytest.approx(np.minimum(true, 0.2), abs=2 * FINE)
        least = footprint.gaps(obstacle, positions, yaws * np.nan)
        assert (least <= true + FINE).all()
        assert (true <= np.maximum(least + footprint.overhang, 0) + 2 * FINE).all()
        contacts += list(gaps < 0)
    assert 0 < sum(contacts) < len(contacts)


def test_a_thin_wall_across_a_thin_prong_is_a_contact():
    prong = Footprint.of(np.array([[0, -0.005], [1, -0.005], [1, 0.005], [0, 0.005]]))
    wall, shifts = Polygon.box((0.5, 0.51), (-1, 1)), np.linspace(0, 0.05, 20)
    assert (prong.gaps(wall, 1j * shifts, 0 * shifts) < 0).all()


def test_padding_is_a_true_offset_of_an_off_centre_shape():
    footprint = Footprint.of(np.array(SHAPES["beside_its_axle"]))
    yaws, post = np.linspace(0, math.tau, 30), Circle((1.2, 0.0), 0.1)
    plain, padded = (
        each.gaps(post, 0j * yaws, yaws) for each in (footprint, footprint.grown(0.01))
    )
    assert padded == pytest.approx(plain - 0.01)


@pytest.mark.parametrize(
    ("shape", "inradius", "width"),
    [("cart", 0.3, 0.6), ("tug", 0.1, 0.5), ("fork", 0.1, 0.8), ("beside_its_axle", 0, 0.5)],
)
def test_what_it_always_covers_and_its_narrowest_lane(shape, inradius, width):
    footprint = Footprint.of(np.array(SHAPES[shape]))
    assert (footprint.inradius, footprint.least_width) == pytest.approx((inradius, width))


@pytest.mark.parametrize("seed", range(12))
def test_convex_parts_tile_a_polygon(seed):
    random = np.random.default_rng(seed)
    comb = [
        0,
        5,
        *(
            x + 1j * y
            for x, y in zip([5, 4, 4, 3, 3, 2, 2, 1, 1, 0], [2, 2, 1, 1] * 3, strict=False)
        ),
    ]
    corners = star(random, 5 + 3 * seed, 5) if seed else np.array(comb, dtype=complex)
    parts, points = convex_parts(corners), points_of(random.uniform(-5, 5, (2000, 2)))
    assert (sum(holds(each, points).astype(int) for each in parts) == holds(corners, points)).all()
    for edges in (np.roll(each, -1) - each for each in parts):
        assert ((edges.conj() * np.roll(edges, -1)).imag > -1e-9).all()
