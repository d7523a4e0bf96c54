"""Two rooms with a one-lane aisle between them, for a team of up to four."""

RADIUS, WIDTH = 0.25, 0.9  # m, of a robot and of the aisle

_ROOM, _DEPTH = 4.0, 5.0  # m along the aisle, and across it


def aisle(names, length=5.0):
    """A mission's contents, with no task but a speed limit. The robots start in the two rooms by
    turns, and each room has the places 0 and 1, as in `west0`."""
    end, side = 2 * _ROOM + length, (_DEPTH - WIDTH) / 2
    walls = {
        "south_rack": ([_ROOM, _ROOM + length], [0, side]),
        "north_rack": ([_ROOM, _ROOM + length], [_DEPTH - side, _DEPTH]),
        "south_wall": ([0, end], [-0.2, 0]),
        "north_wall": ([0, end], [_DEPTH, _DEPTH + 0.2]),
        "west_wall": ([-0.2, 0], [0, _DEPTH]),
        "east_wall": ([end, end + 0.2], [0, _DEPTH]),
    }
    places = {
        f"{room}{index}": {"center": [x, y], "radius": 0.35}
        for room, x in (("west", 0.9), ("east", end - 0.9))
        for index, y in enumerate((1.5, 3.5))
    }
    robots = {
        name: {
            "start": [end - 2.6 if index % 2 else 2.6, (0.8, 4.2)[index // 2]],
            "start_yaw": 3.14 * (index % 2),
        }
        for index, name in enumerate(names)
    }
    return {
        "dt": 0.5,
        "frame": "map",
        "robot": {"max_speed": 0.8, "max_acceleration": 0.8, "radius": RADIUS},
        "robots": robots,
        "regions": places | {name: {"x": x, "y": y} for name, (x, y) in walls.items()},
        "obstacles": list(walls),
        "tasks": {"limit": {"formula": "G speed <= 1"}},
    }
