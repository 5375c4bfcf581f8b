# Only alice's container mounts this file.
name: meeting
variables:
  day: [mon, tue, wed, thu, fri]
  start: 9..16
agents:
  alice:
    owns: [day]
    variables:
      gym: [8, 12, 17]            # an hour that she can move
    constraints:
      - {name: away on Wednesday, require: day != wed}
      - {name: school run, require: start + 2 <= 15 or day == thu}
      - {name: gym, require: gym + 2 <= start or gym >= start + 2}
      - {name: gym opening hours, require: "gym == 12 or day in [mon, fri]"}
