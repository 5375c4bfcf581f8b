# Only carol's container mounts this file.
name: meeting
variables:
  day: [mon, tue, wed, thu, fri]
  room: [atrium, library, loft]
agents:
  carol:
    constraints:
      - {name: works four days, require: day != fri}
      - {name: no stairs, require: room != loft}
