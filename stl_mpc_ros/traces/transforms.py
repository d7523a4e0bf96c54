"""A tf buffer with no ROS. It keeps the latest link above each frame."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from stl_mpc_ros.sensing.messages import frame_of, stamp_of
from stl_mpc_ros.sensing.state.transforms import Transform, tilt_of
from stl_mpc_ros.world.frames import Pose, yaw_of

Quaternion = tuple[float, float, float, float]  # x, y, z, w

_BASES = ("base_link", "base_footprint")


class Link(NamedTuple):
    """A child frame's pose in its parent. It is in three dimensions, as a chain may turn over."""

    parent: str
    child: str
    stamp: float | None  # None if it is static
    translation: tuple[float, float, float]
    rotation: Quaternion


class OdometryFrames(NamedTuple):
    """The part of the tree that is one robot's odometry."""

    frame: str
    base: str
    moving: str  # the child of the link that the odometry publishes


def links_from(message: Any, is_static: bool, received: float) -> list[Link]:
    """The links of a TFMessage, less those that tf would refuse."""
    links = []
    for each in message.transforms:
        shift, turn = each.transform.translation, each.transform.rotation
        parent, child = frame_of(each), each.child_frame_id.lstrip("/")
        x, y, z, w = turn.x, turn.y, turn.z, turn.w
        is_valid = Pose(complex(shift.x, shift.y), yaw_of(x, y, z, w)).is_finite
        if is_valid and parent and child and parent != child:
            norm = (x * x + y * y + z * z + w * w) ** 0.5
            rotation = x / norm, y / norm, z / norm, w / norm
            stamp = None if is_static else stamp_of(each, received)
            links.append(Link(parent, child, stamp, (shift.x, shift.y, shift.z), rotation))
    return links


class TransformBuffer:
    def __init__(self, links: Iterable[Link] = ()) -> None:
        self.links: dict[str, Link] = {}  # by child
        for link in links:
            self.add(link)

    def add(self, link: Link) -> None:
        """Some robots give a frame both a static and a moving parent. The moving one counts."""
        old = self.links.get(link.child)
        if old is None or old.stamp is None or link.stamp is not None:
            self.links[link.child] = link

    def above(self, frame: str) -> list[Link]:
        """The links from a frame up to the root, or until they loop."""
        chain: dict[str, Link] = {}
        while frame in self.links and frame not in chain:
            chain[frame] = self.links[frame]
            frame = chain[frame].parent
        return list(chain.values())

    def chains(self, parent: str, child: str) -> tuple[list[Link], list[Link]] | None:
        """The links from each frame up to the first one that they share."""
        one, other = self.above(parent), self.above(child)
        frames = [parent, *(link.parent for link in one)]
        for depth, frame in enumerate([child, *(link.parent for link in other)]):
            if frame in frames:
                return one[: frames.index(frame)], other[:depth]
        return None

    def lookup(self, parent: str, child: str) -> Transform | None:
        """As tf gives the latest: its stamp is that of the oldest link that moves."""
        if (chains := self.chains(parent, child)) is None:
            return None
        (origin, turn), (target, rotation) = map(_composed, chains)
        back = _inverse(turn)
        x, y, z = _rotated(back, [b - a for a, b in zip(origin, target, strict=True)])
        rotation = _product(back, rotation)
        stamps = [link.stamp for chain in chains for link in chain if link.stamp is not None]
        pose = Pose(complex(x, y), yaw_of(*rotation))
        return Transform(pose, min(stamps, default=None), tilt_of(*rotation), z, rotation)

    def robots(self) -> dict[str, OdometryFrames]:
        """By the prefix of their frames, such as 'robot1/'. Each is known by its base's name."""
        found: dict[str, OdometryFrames] = {}
        for name in _BASES:
            for base in (each for each in self.links if each.rpartition("/")[2] == name):
                moving = [link for link in self.above(base) if link.stamp is not None]
                named = [each for each in moving if "odom" in each.parent.rpartition("/")[2]]
                if link := next(iter(named or moving), None):
                    frames = OdometryFrames(link.parent, base, link.child)
                    found.setdefault(base.removesuffix(name), frames)
        return found


def _composed(chain: list[Link]) -> tuple[list[float], Quaternion]:
    """The pose of the chain's lowest frame in its highest."""
    position, rotation = [0.0, 0.0, 0.0], (0.0, 0.0, 0.0, 1.0)
    for link in chain:
        turned = _rotated(link.rotation, position)
        position = [a + b for a, b in zip(link.translation, turned, strict=True)]
        rotation = _product(link.rotation, rotation)
    return position, rotation


def _rotated(turn: Quaternion, vector: list[float]) -> list[float]:
    x, y, z = vector
    return list(_product(_product(turn, (x, y, z, 0.0)), _inverse(turn))[:3])


def _inverse(turn: Quaternion) -> Quaternion:
    x, y, z, w = turn
    return -x, -y, -z, w


def _product(first: Quaternion, second: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )
