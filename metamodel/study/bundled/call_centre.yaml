# A SimPy call centre: time on hold from the call rate and four handling times.
#
#   metamodel run call_centre.yaml --out runs/call_centre
#   metamodel predict runs/call_centre calls_per_hour=60 talk_mean=5 talk_sd=3 wrap_up_mean=1 specialist_mean=8

simulator: call_centre.py:run   # a file beside this one, and its function run(seed, ...)

# Arguments of the function that stay fixed. The rest keep their defaults.
settings:
  operators: 10
  specialists: 4
  calls: 1000                   # measured in each run

# Arguments that vary, as [low, high]. Times are in minutes.
inputs:
  calls_per_hour: [50, 70]
  talk_mean: [4, 6]
  talk_sd: [2, 5]
  wrap_up_mean: [0.5, 1.5]
  specialist_mean: [6, 10]

outputs: [time_on_hold]         # keys of the dict that it returns

sampling:
  points: 100
  replications: 4

seed: 0
