# Mean time in an M/M/1 queue against its load: small, and with a formula to compare.
#
# The steady-state answer is 1 / (1 - arrival_rate), so this should give about 2:
#   metamodel run mm1.yaml --out runs/mm1
#   metamodel predict runs/mm1 arrival_rate=0.5

simulator: tandem_line   # a line of one stage is a single-server queue

# What stays fixed.
settings:
  stages: 1
  mean: 1.0              # mean service time, so that the arrival rate is the load
  jobs: 20000            # measured in each run, after the warm-up
  warmup: 1000

# What varies, as [low, high].
inputs:
  arrival_rate: [0.1, 0.85]

outputs: [flow_time]

sampling:
  design: grid           # evenly spaced, both ends included
  points: 8
  replications: 8        # independent runs at each point

seed: 0
