"""The one error that bad input raises."""

from __future__ import annotations


class InputError(ValueError):
    """A mistake in what the user gave us. Its text is fit to show as it stands."""

    def __init__(self, cause: str, *, source: str = "", place: str = "") -> None:
        super().__init__(": ".join(part for part in (source, place, cause) if part))
        self.cause = cause
        self.source = source
        self.place = place
