# The robot's own laser, and a 3-D lidar on a mast.
scan: {}
points: {model: lidar_3d, position: [0, 0, 0.45]}
