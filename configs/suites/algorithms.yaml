# The algorithms without replicas or slots, on the sparse class of random-messages.yaml.
name: algorithms
timeout: 60
latency: 1
algorithms:
  - auto
  - abt
  - aas0
  - aas1
  - aas2
  - dmac
  - abtr-random
  - abtr-mindom
  - abtr-awc2
  - abtr-approx-db
  - abtr-db
  - abtr-wc
  - abtr-wc1
  - abtr-wc2
  - mas
  - mas-restart
problems:
  - group: sparse
    generate: random
    sizes: {variables: 20, values: 10, density: 0.2, tightness: 0.65}
    seeds: 0..24
