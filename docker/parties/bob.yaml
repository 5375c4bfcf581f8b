# Only bob's container mounts this file.
name: meeting
variables:
  day: [mon, tue, wed, thu, fri]
  start: 9..16
agents:
  bob:
    owns: [start]
    variables:
      dentist_day: [tue, thu]     # an appointment still to be booked
      dentist: 14..15
    constraints:
      - {name: late train, require: start >= 10}
      - {name: dentist, require: dentist_day != day or dentist >= start + 3 or dentist + 2 <= start}
      - name: lectures
        scope: [day, start]
        forbidden: [[mon, "*"], [tue, 10], [tue, 11], [fri, 10]]
