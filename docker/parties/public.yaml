# What everyone knows. A worker speaks for the rooms; the three people keep their constraints to themselves.
name: meeting
variables:
  day: [mon, tue, wed, thu, fri]
  start: 9..16
  room: [atrium, library, loft]
agents:
  alice: remote
  bob: remote
  carol: remote
  rooms:
    owns: [room]
    constraints:
      - {name: exhibition, require: room != atrium or day == mon}
      - {name: reading group, require: not (room == library and day == thu and start < 15)}
