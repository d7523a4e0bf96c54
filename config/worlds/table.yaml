# Three things that no map has, on the way of the example mission cart. z is [bottom, top] in m.
objects:
  table: {x: [2.2, 3.0], y: [-0.8, 0.8], z: [0.55, 0.6], legs: 0.05}
  box: {center: [5.5, 0], radius: 0.2, z: [0, 0.15]}
  sign: {x: [7.0, 7.05], y: [-1.5, 1.5], z: [1.8, 2.1]}
