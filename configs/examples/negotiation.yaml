# yaml-language-server: $schema=../problem.schema.json
# A buyer, a maker and a carrier settle one order. Budgets, costs and capacities stay private.
name: negotiation
variables:
  quantity: 0..1000000                              # parts
  price: {min: 0.0, max: 20.0, precision: 0.01}     # a part
  freight: {min: 0.0, max: 2.0, precision: 0.01}    # a part
  ready: 1..90                                      # the day on which the parts leave the works
  delivery: 1..90
agents:
  buyer:
    owns: [quantity]
    constraints:
      - {name: demand, require: quantity >= 120000}
      - {name: budget, require: quantity * (price + freight) <= 1100000}
      - {name: launch, require: delivery <= 45}
      - {name: late parts are worth less, require: price + freight <= 8.6 - 0.02 * delivery}
  maker:
    owns: [price, ready]
    variables:
      overtime: 0..20                               # extra shifts
    constraints:
      - {name: capacity, require: quantity <= 3500 * ready + 1500 * overtime}
      - {name: margin, require: quantity * (price - 5.8) >= 90000 + 2500 * overtime}
  carrier:
    owns: [freight, delivery]
    variables:
      trucks: 1..12
    constraints:
      - {name: load, require: quantity <= 18000 * trucks}
      - {name: transit, require: delivery >= ready + 4}
      - {name: cost, require: quantity * freight >= 6500 * trucks}
      - {name: express surcharge, require: delivery >= ready + 8 or freight >= 0.6}
