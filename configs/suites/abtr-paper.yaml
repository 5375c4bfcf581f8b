# The experiment of the paper on asynchronous backtracking with reordering (ABTR): ABT against the wc heuristics.
# A constraint on two variables of 3 values has 9 tuples, so the points are the ninths.
name: abtr-paper
timeout: 20
latency: 1
algorithms: [abt, abtr-wc, abtr-wc1, abtr-wc2]
problems:
  - group: 20 agents
    generate: random
    sizes:
      variables: 20
      values: 3
      density: 0.27
      tightness: [0.11, 0.22, 0.33, 0.44, 0.56, 0.67, 0.78, 0.89]
    seeds: 0..99
