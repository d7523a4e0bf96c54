# Two blocks of racks with one-lane aisles, between wide cross aisles.
image: warehouse.png
mode: trinary
resolution: 0.05
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
