# A first look at the benchmark, in a few seconds.
name: quick
timeout: 5
latency: 1
algorithms: [auto, abt, aas2]
problems:
  - group: random
    generate: random
    sizes: {variables: 10, values: 4, density: 0.4, tightness: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]}
    seeds: 0..4
  - group: examples
    files: [../examples/aas-paper.yaml, ../examples/meeting.yaml]
