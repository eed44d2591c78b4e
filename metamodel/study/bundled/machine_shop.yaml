# A SimPy machine shop with breakdowns, in which the audit rejects some slopes and keeps others.
#
# Over a fixed horizon, a run's utilisation has slope zero in the order rate, which is false:
#   metamodel audit machine_shop.yaml
#   metamodel run machine_shop.yaml --out runs/machine_shop

simulator: machine_shop.py:run   # a file beside this one, and its function run(seed, ...)

# Arguments of the function that stay fixed. The rest keep their defaults.
settings:
  hours: 1000                    # measured in each run
  finishing_time: 0.5

# Arguments that vary, as [low, high]. Times are in hours.
inputs:
  jobs_per_hour: [0.6, 1.1]
  press_time: [0.4, 0.65]
  time_to_failure: [10, 30]
  repair_time: [1, 3]

outputs: [lead_time, utilisation]   # keys of the dict that it returns

sampling:
  points: 80
  replications: 4

seed: 0
