# yaml-language-server: $schema=../problem.schema.json
# Where can a radio relay stand? It must reach two towns, and keep out of zones that their owners will not disclose.
name: relay
variables:                        # kilometres east and north
  x: {min: 0.0, max: 10.0, precision: 0.001}
  y: {min: 0.0, max: 10.0, precision: 0.001}
agents:
  operator:
    owns: [x, y]
    constraints:
      - {name: reaches the west town, require: (x - 1.5) ** 2 + (y - 4) ** 2 <= 4.6 ** 2}
      - {name: reaches the east town, require: (x - 8.5) ** 2 + (y - 6) ** 2 <= 4.6 ** 2}
  army:
    constraints:
      - {name: firing range, require: sqrt((x - 5) ** 2 + (y - 4.6) ** 2) >= 1.7}
      - {name: depot, require: "max(abs(x - 5.9), abs(y - 2.4)) >= 0.9"}
  reserve:
    constraints:
      - {name: eagles' nest, require: (x - 3.9) ** 2 + (y - 7.6) ** 2 >= 0.9 ** 2}
  farmer:
    constraints:
      - {name: south of the stream, require: y <= 7 + 0.3 * sin(2 * x)}
