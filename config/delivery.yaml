# Load for 4 s at the store, then unload for 3 s at each of two bays. Go slowly past the people.
version: 1
dt: 0.5
robot: {start: [1, 1], max_acceleration: 0.8, max_speed: 1.2, radius: 0.25}
regions:
  hall: {x: [0, 14], y: [0, 9]}
  store: {x: [0.5, 2.5], y: [6.5, 8.5]}
  bay1: {x: [11.5, 13.5], y: [6.5, 8.5]}
  bay2: {x: [11.5, 13.5], y: [0.5, 2.5]}
  people: {x: [9.5, 14], y: [3.5, 5.5]}
  shelves: {polygon: [[4, 2.5], [9, 2.5], [9, 4], [5.5, 4], [5.5, 8], [4, 8]]}
  pillar: {center: [8, 6.8], radius: 0.5}
obstacles: [shelves, pillar]
tasks:
  deliver:
    event: order
    formula: >
      F[0,15] (G[0,4] store & F[4,50] G[0,3] bay1 & F[4,50] G[0,3] bay2)
      & G[0,68] hall
      & G[0,68] (people -> abs(vx) <= 0.6 & abs(vy) <= 0.6)
