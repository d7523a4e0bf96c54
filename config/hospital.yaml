# A delivery robot's day: medicines and rounds by the clock, and samples on call. It charges by itself.
#   stl-mpc simulate hospital --start-time 07:59 --duration 1200 --event sample@60 --event sample@90 \
#     --drive differential --journal day.db
#   stl-mpc report day.db --plot day.png
version: 1
include: hospital_site.yaml
tasks:
  rules:
    formula: G !xray & G (lifts -> speed <= 0.5)
  doors:
    formula: >
      G (ward1_door | ward2_door | ward3_door | ward4_door | ward5_door | pharmacy_door | icu_door
        | theatre_door | lab_door | linen_door | dock_south | dock_north -> speed <= 0.4)
  medicines:
    at: [08:00, "12:00", "18:00"]
    formula: sequence[0,20min](pharmacy & pick, pharmacy & pick, ward1 & drop, ward5 & drop)
  round:
    at: [09:00, "10:00", "11:00", "13:00", "14:00", "15:00", "16:00", "17:00"]
    formula: F[0,30min] (ward2 & check) & F[0,30min] (ward3 & check) & F[0,30min] (ward4 & check)
  sample:
    event: sample
    queue: true
    strict: true
    formula: sequence[0,15min](icu & pick, lab & drop)
