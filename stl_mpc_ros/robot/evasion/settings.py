"""The constants of the evasion."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class EvasionSettings:
    """Costs are in seconds of delay."""

    period: float = 0.1  # s between two choices
    seconds: float = 4.0  # s that a manoeuvre lasts; predictions say little beyond that
    braking_times: float = 1.5  # or so many, if that is longer
    # m/s at which a detour is costed, or a slow robot would take more risk to save one
    least_speed: float = 1.0
    contact_cost: float = 55.0  # for a certain contact with a tracked obstacle
    wall_cost: float = 300.0  # for hitting a wall, which is surer than any prediction
    rule_cost: float = 300.0  # as much, since a rule may stand for a stairwell
    visit_cost: float = 1.0  # for breaking off a dwell
    narrow_cost: float = 4.0  # for each second with no room to spare beside a wall
    change_cost: float = 2.0  # per m from the last manoeuvre, against dithering
    start_cost: float = 1.0  # for a robot that waits, or it would dodge every passer-by
    exposure_cost: float = 4.0  # for ending in someone's way
    waiting_share: float = 0.1  # of a contact, that it must save to wait in a narrow place
    negligible_cost: float = 0.15  # a lesser risk is not worth a manoeuvre
    # s; a contact so much later counts 1/e, as there is time to avoid it
    discount_seconds: float = 2.0
    tracked_gap: float = 0.1  # m from a tracked obstacle's rim, within which it counts as touched
    wall_gap: float = 0.15  # m beyond the least gap, since a real base swerves inexactly
    rule_margin: float = 0.05  # m, for the same reason


EVASION = EvasionSettings()
