# yaml-language-server: $schema=../problem.schema.json
# The four agents of "Asynchronous Search with Aggregations". There are 8 solutions.
name: aas-paper
variables:
  x1: 0..3
  x2: 0..3
  x3: 0..3
  x4: 0..3
agents:
  A1:
    owns: [x1]
    constraints:
      - 3 * x1 + 1 > x3
  A2:
    owns: [x2]
    constraints:
      - x1 > x2 - 2
  A3:
    owns: [x3]
    constraints:
      - x1 > x3 - 2
  A4:
    owns: [x4]
    constraints:
      - x2 + x3 - x4 > 4
