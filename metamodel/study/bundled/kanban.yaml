# Cycle time of three machines against the kanban at each; arrivals to a full first stage are lost.

simulator: tandem_line

# What stays fixed.
settings:
  stages: 3
  blocking: production
  arrival_rate: 1.6
  mean_1: 0.5            # mean service time at stage 1
  mean_2: 0.625
  mean_3: 0.333333333
  jobs: 20000            # measured in each run, after the warm-up
  warmup: 200

# What varies: the places at each stage, the server's included. Thirteen is the most that one
# stage can have when fifteen kanban are shared out. Whole numbers have no slopes, so this
# metamodel learns from values and, where they pay, paired runs: see `metamodel audit kanban`.
inputs:
  capacity_1: {range: [1, 13], integer: true}
  capacity_2: {range: [1, 13], integer: true}
  capacity_3: {range: [1, 13], integer: true}

outputs: [cycle_time]    # the mean time between departures

# sampling:
#   points: 90           # settings of the inputs to simulate
#   replications: 8      # independent runs at each

seed: 0
