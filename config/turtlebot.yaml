# A first run for any TurtleBot, in the odometry's frame: three corners of a square, then home.
# It needs a clear floor of 2.4 m by 2.4 m, with the robot 0.6 m from two edges and its odometry at
# zero. A preset lowers the speed and raises the radius to its robot's.
version: 1
dt: 0.5
robot: {start: [0, 0], max_acceleration: 0.3, max_speed: 0.3, radius: 0.12}
regions:
  floor: {x: [-0.35, 1.55], y: [-0.35, 1.55]}
  ahead: {x: [1.0, 1.4], y: [-0.2, 0.2]}
  across: {x: [1.0, 1.4], y: [1.0, 1.4]}
  left: {x: [-0.2, 0.2], y: [1.0, 1.4]}
  home: {x: [-0.2, 0.2], y: [-0.2, 0.2]}
  cone: {center: [0.6, 0.6], radius: 0.1}
obstacles: [cone]
tasks:
  square:
    event: start
    formula: F[0,35] ahead & F[0,35] across & F[0,35] left & F[35,45] home & G[0,45] floor
