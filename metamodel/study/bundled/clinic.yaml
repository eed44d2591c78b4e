# Waiting in a clinic with triage and nurses: a queueing network written without code.

simulator: network

# What stays fixed. $name stands for the input of that name. Times are in minutes.
settings:
  arrivals:
    patients: {at: triage, every: {exponential: {mean: $gap}}}
  stations:
    triage:
      servers: 2
      service: {triangular: {low: 2, mode: $triage_mode, high: 9}}
      next: {nurse: 0.6}             # the rest leave
    nurse:
      servers: $nurses
      service: {lognormal: {mean: $nurse_mean, sd: 5}}
      # capacity: 10                 # places, with those in service; then triage is blocked
      # patience: {exponential: {mean: 45}}    # how long a patient waits before walking out
  jobs: 20000                        # patients measured in each run, after the warm-up
  warmup: 1000

# What varies.
inputs:
  gap: [3.5, 6]                      # mean time between arrivals
  triage_mode: [3, 6]
  nurse_mean: [10, 15]
  nurses: {range: [3, 6], integer: true}

# Others include flow_time_p95, throughput and triage.queue_length.
outputs: [flow_time, nurse.wait, nurse.utilization]

sampling:
  points: 60                         # settings of the inputs to simulate
  replications: 5                    # independent runs at each

seed: 0
