# The study as it was run, with its defaults filled in. It can be run again.
simulator: ../desk.py:desk
settings:
  customers: 200
inputs:
  load: [0.4, 1.6]
  servers:
    range: [2, 4]
    integer: true
outputs: [wait, stay]
sampling:
  design: lhs
  points: 16
  replications: 3
  gradients: auto
  audit_runs: 450
  sweep: []
validation:
  points: 12
  replications: 3
model:
  kind: polynomial
  beta: auto
  transform: auto
  check_slopes: true
  hidden: auto
  activation: auto
  optimizer: auto
  learning_rate: auto
  batch_size: auto
  penalty: auto
  starts: 8
  max_epochs: auto
  patience: auto
  accelerator: cpu
  devices: 1
  precision: auto
  units: auto
  max_units: 100
  candidates: 8
  order: auto
  terms: auto
seed: 7
versions:
  python: 3.11.7
  des-metamodel: 0.1.0
  numpy: 2.4.6
  scipy: 1.17.1
  numba: 0.68.1
  torch: 2.13.0+cpu
  lightning: 2.6.6
  model files: d527c387f589701f
