# The robot's own laser, and a depth camera in front. docs/flaws.md has the keys.
scan: {}
camera/points: {model: depth_camera, position: [0.15, 0, 0.3]}
