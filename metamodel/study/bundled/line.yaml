# Mean flow time of an eight-stage production line against its eight mean service times.
#
# Run it:            metamodel run line.yaml
# Try a change:      metamodel run line.yaml --set sampling.points=20
# Query the result:  metamodel predict runs/line my_points.csv

simulator: tandem_line

# What stays fixed. Any number here can be varied instead: move it to inputs.
settings:
  stages: 8
  capacity: 3            # places at stages 2..8, the server's included; capacity_4 sets one stage
  blocking: production   # a finished job waits on its server until the next stage has room
  arrival_rate: 0.5      # jobs per unit of time
  jobs: 5000             # measured in each run, after the warm-up
  warmup: 500            # jobs left out while the empty line fills

# What varies, as [low, high]. The metamodel is good inside these ranges only.
# A whole number is written  capacity_2: {range: [1, 10], integer: true}
inputs:
  mean_1: [0.4, 1.3]     # mean service time at stage 1
  mean_2: [0.4, 1.3]
  mean_3: [0.4, 1.3]
  mean_4: [0.4, 1.3]
  mean_5: [0.4, 1.3]
  mean_6: [0.4, 1.3]
  mean_7: [0.4, 1.3]
  mean_8: [0.4, 1.3]

# What to predict: any of flow_time, throughput, cycle_time, makespan and wip.
outputs: [flow_time]

# The runs that the metamodel learns from. For a smaller error, raise points first.
sampling:
  points: 40             # settings of the inputs to simulate
  replications: 8        # independent runs at each
  # design: sobol        # auto, sobol, lhs, random, grid, ccd, or the path of a table of points
  # gradients: none      # learn from values alone, to see what the slopes are worth

# The fresh runs that the finished metamodel is checked against.
# validation:
#   points: 40           # 0 skips the check
#   replications: 32     # more make the check itself less noisy

# Training finds its own settings. Any of them can be fixed, for example:
# model:
#   transform: log       # auto, log, sqrt or none: the scale on which outputs are fitted
#   hidden: [24, 24]     # units in each hidden layer

seed: 0                  # the same seed gives the same runs
