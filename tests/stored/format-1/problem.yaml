format: 1
name: every form
variables:
  day: [mon, tue, wed]
  start: [9, 11..15]
  slot: ["09:30", no, 007]
  seats: {min: 1, max: 3}
agents:
  alice:
    owns: [day]
    variables: {gym: 12..13}
    constraints:
      - abs(gym - start) >= 2
      - {name: school run, require: "start != 15"}
      - {scope: [day, start], forbidden: [[mon, 11], [tue, "*"]]}
  bob:
    constraints:
      - {scope: [slot, seats], allowed: [["09:30", 1], [no, "*"], [007, 3]]}
      - seats == 2 if day in [mon] else all_different(seats, start - 8, 3)
