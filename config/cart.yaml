# A tall cart crosses a hall. With --world table, it needs --sensors depth_camera.
version: 1
dt: 0.25
prefer: time
robot:
  drive: differential
  footprint: [[0.3, 0.25], [-0.3, 0.25], [-0.3, -0.25], [0.3, -0.25]]
  height: 0.9
  start: [0, 0]
  max_speed: 0.6
  max_acceleration: 0.8
regions:
  shelf: {center: [8, 0], radius: 0.4}
tasks:
  fetch: {event: start, formula: "F[0,40] shelf"}
