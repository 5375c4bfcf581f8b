# Sparse random problems from easy, through the hardest, to plainly unsatisfiable.
name: tightness
timeout: 60
latency: 1
algorithms: [auto, abt, abtr-wc2, aas2, dmac]
problems:
  - group: 20 agents
    generate: random
    sizes: {variables: 20, values: 10, density: 0.2, tightness: [0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8]}
    seeds: 0..9
