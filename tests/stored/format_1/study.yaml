# A study as a user writes one, with an alias.
simulator: desk.py:desk
settings: {customers: 200}
inputs:
  load: [0.4, 1.6]
  servers: {range: [2, 4], integer: true}
outputs: [wait, stay]
sampling:
  design: lhs
  points: 16
  replications: &runs 3
  gradients: auto
validation:
  points: 12
  replications: *runs
model:
  kind: polynomial
  transform: auto
seed: 7
