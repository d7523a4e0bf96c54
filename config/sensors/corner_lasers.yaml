# Two lasers of 270 degrees, just outside opposite corners of the preset jackal.
scan_front: {model: sick_scan_xd, position: [0.27, 0.23, 0.15], yaw: 0.785}
scan_rear: {model: sick_scan_xd, position: [-0.27, -0.23, 0.15], yaw: -2.356}
