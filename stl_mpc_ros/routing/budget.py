"""Work that is counted and not timed, so that a search gives the same result on any machine."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator


class Budget:
    """A unit is about what it takes to time one stop of a tour: some 30 microseconds."""

    def __init__(self, units: float, deadline: float = math.inf) -> None:
        """The `deadline` is by the wall clock."""
        self.left, self._deadline = units, deadline

    @contextlib.contextmanager
    def share(self, share: float) -> Iterator[None]:
        """Limits the enclosed code to a share of what is left. The rest outlasts any overrun."""
        kept = (1 - share) * max(self.left, 0.0)
        self.left -= kept
        yield
        self.left = max(self.left, 0.0) + kept

    @property
    def is_out_of_time(self) -> bool:
        return self._deadline < math.inf and time.monotonic() > self._deadline

    @property
    def is_spent(self) -> bool:
        return self.left <= 0 or self.is_out_of_time
