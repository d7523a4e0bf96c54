# Two rooms of 3 m by 4 m. The wall at x = 3 has a door of 0.5 m at y = 0.95, and one of 0.7 m at 2.95.
image: flat.png
resolution: 0.05
origin: [0, 0, 0]
free_thresh: 0.196
