"""A greenhouse, with no robot in it: heat and water for as long as it runs.

It stays between 15 and 26 °C, and its soil is never too dry or too wet. Every 12 hours it has two
warm hours and two cool ones. The controller is not told of the weather, which is a disturbance.
"""

import numpy as np

from stl_mpc_ros import FormulaController, LinearSystem, variables

# Time is in hours. The states are the air's and the floor's temperature, and the soil's moisture in
# percent. The inputs are the floor's heating and the watering, each from 0 to 1.
greenhouse = LinearSystem(
    a=[[0.6, 0.35, 0], [0.05, 0.8, 0], [-0.05, 0, 0.98]],
    b=[[0, 0], [6, 0], [0, 5]],
    input_bounds=(0, 1),
)
air, floor, soil = variables("air", "floor", "soil")

limits = (air >= 15) & (air <= 26) & (soil >= 30) & (soil <= 45)
warm_spell = (air >= 22).always(0, 2).eventually(0, 12)
cool_spell = (air <= 19).always(0, 2).eventually(0, 12)
care = limits.always() & warm_spell.always() & cool_spell.always()

controller = FormulaController(care, greenhouse, worst_case=True)
weather = np.random.default_rng(0)
state = np.array([18.0, 21.0, 35.0])
print("hour   air  soil  heating  watering  robustness")
for hour in range(49):
    step = controller.step(state)
    if hour % 2 == 0:
        heating, watering = step.input
        print(f"{hour:4} {state[0]:5.1f} {state[2]:5.1f} {heating:8.2f} {watering:9.2f}", end="")
        print(f"{step.dsasr:12.2f}")
    state = greenhouse.a @ state + greenhouse.b @ step.input + [weather.normal(0, 0.1), 0, 0]
print(step.verdict.value)
