"""A fleet's orders to carry one load, and the actions that were truly done for them."""

import json
from typing import NamedTuple

PICK, DROP = 4.0, 6.0  # s
ACTIONS = {"pick": {"duration": PICK, "load": 1}, "drop": {"duration": DROP, "load": -1}}


class Order(NamedTuple):
    time: float  # at which it is sent
    source: str
    target: str
    seconds: float  # from the answer to the deadline
    needs: tuple[str, ...] = ()
    regions: dict | None = None  # that the mission lacks

    def text(self, name, robot=None):
        formula = f"sequence[0,{self.seconds:g}]({self.source} & pick, {self.target} & drop)"
        who = {"robot": robot} if robot else {"needs": self.needs} if self.needs else {}
        tasks = {name: {"formula": formula, "strict": True} | who}
        return json.dumps({"regions": self.regions or {}, "tasks": tasks})


class Deed(NamedTuple):
    time: float  # at which it ended
    robot: str
    task: str
    action: str
