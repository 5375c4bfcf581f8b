# The experiment of "Asynchronous Search with Aggregations". Its AS is ABT, here with the nogood policy of each AAS.
# The paper does not say whether a tightness of 55% is the share of tuples forbidden or allowed, so both are run.
name: aas-paper
timeout: 20
latency: 1
algorithms:
  - {label: as0, algorithm: abt, set: {nogoods: merged}}
  - {label: as1, algorithm: abt}
  - {label: as2, algorithm: abt, set: {nogoods: all}}
  - aas0
  - aas1
  - aas2
problems:
  - group: 55% forbidden
    generate: random
    sizes: {variables: [15, 20], values: 5, density: 0.3, tightness: 0.55}
    seeds: 0..49
  - group: 55% allowed
    generate: random
    sizes: {variables: [15, 20], values: 5, density: 0.3, tightness: 0.45}
    seeds: 0..49
