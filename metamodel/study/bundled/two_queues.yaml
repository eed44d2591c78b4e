# Throughput of two machines in series with two classes of job, against the room at each.

# System 3 of the time warping paper: see docs/time-warping.md.
simulator: network

# What stays fixed. $name stands for the input of that name.
settings:
  arrivals:
    a: {at: first, every: {exponential: {rate: $rate}}}
    b: {at: first, every: {exponential: {rate: $rate}}}
  stations:
    first:
      capacity: $places_1            # with the one in service; a job that finds none is lost
      service: {exponential: {rate: 3}}
      next: second
    second:
      capacity: $places_2            # when it is full, a finished job blocks the first machine
      classes:
        a: {service: {exponential: {rate: 3}}}
        b: {service: {exponential: {rate: 4}}}
  jobs: 10000                        # jobs finished in each run, after the warm-up
  warmup: 500

# What varies.
inputs:
  rate: [0.8, 1.5]                   # of each class; the paper has 1
  places_1: {range: [1, 8], integer: true}
  places_2: {range: [1, 8], integer: true}

outputs: [throughput]

sampling:
  points: 32                         # settings of rate and places_1 to simulate
  replications: 4                    # independent runs at each
  sweep: [places_2]                  # each run gives a row for every value of it

seed: 0
