"""A bag's tf, as tracks. It is decoded only if a pose is needed from it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from stl_mpc_ros.traces import topics
from stl_mpc_ros.traces.bags.decoding import decoded
from stl_mpc_ros.traces.bags.kinds import is_static
from stl_mpc_ros.traces.bags.recovery import Message
from stl_mpc_ros.traces.log import Track
from stl_mpc_ros.traces.transforms import Link, TransformBuffer, links_from


class TfLog:
    def __init__(self, messages: list[Message]) -> None:
        self._messages = messages

    def odometry(self) -> dict[str, Track]:
        """Each robot's base in its odometry's frame, by the topic that it would have."""
        found = {}
        for name, frames in topics.odometry_in_tf(self._buffers).items():
            track = self._track(name, frames.frame, frames.base, frames.moving.__eq__)
            if track is not None:
                found[name] = track
        return found

    def corrections(self, odometry: str, frame: str, own_frame: str) -> Track | None:
        """The odometry's frame in `frame`, at each change of a link between them, if there is a
        chain. The time of a static link is NaN."""
        chains = topics.tf_of(self._buffers, odometry).chains(frame, own_frame)
        children = {link.child for chain in chains or () for link in chain}
        return self._track(odometry, frame, own_frame, children.__contains__)

    def _track(
        self, odometry: str, parent: str, child: str, is_row: Callable[[str], bool]
    ) -> Track | None:
        """It has a row for each link whose child `is_row`."""
        own = topics.tf_topics(self._buffers, odometry)
        links = [(received, link) for topic, received, link in self._links if topic in own]
        # Static links are latched, so the recorder may get them late.
        buffer = TransformBuffer(link for _, link in reversed(links) if link.stamp is None)
        rows = []
        for received, link in links:
            buffer.add(link)
            if not is_row(link.child) or buffer.links[link.child] is not link:
                continue
            if (transform := buffer.lookup(parent, child)) is not None:
                pose, stamp = transform.pose, math.nan if link.stamp is None else link.stamp
                rows.append((stamp, received, pose.position, pose.yaw, complex(math.nan), parent))
        return Track(*map(np.array, zip(*rows, strict=True))) if rows else None

    @cached_property
    def _links(self) -> list[tuple[str, float, Link]]:
        found = []
        for message in self._messages:
            topic, received = "/" + message.topic.lstrip("/"), message.nanoseconds * 1e-9
            with contextlib.suppress(Exception):  # whatever the codec raises; it leaves a gap
                links = links_from(decoded(message), is_static(topic), received)
                found += [(topic, received, link) for link in links]
        return found

    @cached_property
    def _buffers(self) -> dict[str, TransformBuffer]:
        buffers: dict[str, TransformBuffer] = {}
        for topic, _, link in self._links:
            buffers.setdefault(topic, TransformBuffer()).add(link)
        return buffers
