# yaml-language-server: $schema=../problem.schema.json
# Dana needs Saturday off. The ward finds a new weekend rota, and nobody has to give a reason.
name: shift-swap
variables:
  fri_day: &nurses [dana, emil, farah, goran]
  fri_night: *nurses
  sat_day: *nurses
  sat_night: *nurses
  sun_day: *nurses
  sun_night: *nurses
agents:
  ward:
    constraints:
      - name: rest between shifts
        require: fri_day != fri_night != sat_day != sat_night != sun_day != sun_night
      - {name: nights are shared, require: "all_different(fri_night, sat_night, sun_night)"}
      - name: at most three changes to the old rota
        require: >-
          count(fri_day != emil, fri_night != farah, sat_day != dana,
                sat_night != goran, sun_day != farah, sun_night != emil) <= 3
  dana:
    constraints:
      - {name: wedding, require: "dana not in [fri_night, sat_day, sat_night]"}
      - {name: keeps her hours, require: "count([fri_day, sun_day, sun_night], dana) >= 1"}
  emil:
    constraints:
      - count([fri_day, fri_night, sat_day, sat_night, sun_day, sun_night], emil) <= 2
      - {name: one weekend day at home, require: "not (emil in [sat_day, sat_night] and emil in [sun_day, sun_night])"}
  farah:
    constraints:
      - count([fri_day, fri_night, sat_day, sat_night, sun_day, sun_night], farah) == 2
      - {name: exam on Monday, require: sun_night != farah}
  goran:
    constraints:
      - {name: childcare, require: "goran not in [fri_day, sat_day]"}
      - 1 <= count([fri_night, sat_night, sun_day, sun_night], goran) <= 2
