# Throughput of three machines in series with two classes of job, against the room at each.

# System 4 of the time warping paper: see docs/time-warping.md.
simulator: network

# What stays fixed. $name stands for the input of that name.
settings:
  arrivals:
    a: {at: first, every: {exponential: {rate: 1}}}
    b: {at: first, every: {exponential: {rate: 2}}}
  stations:
    first:
      capacity: $places_1            # with the one in service; a job that finds none is lost
      classes:
        a: {service: {exponential: {rate: 2}}}
        b: {service: {exponential: {rate: 5}}}
      next: second
    second:
      capacity: $places_2
      when_full: block               # the job stays on the machine before; or lose
      classes:
        a: {service: {exponential: {rate: 6}}}
        b: {service: {exponential: {rate: 4}}}
      next: third
    third:
      capacity: $places_3
      when_full: block
      service: {exponential: {rate: 3}}
  jobs: 10000                        # jobs finished in each run, after the warm-up
  warmup: 500

# What varies.
inputs:
  places_1: {range: [1, 8], integer: true}
  places_2: {range: [1, 8], integer: true}
  places_3: {range: [1, 8], integer: true}

outputs: [throughput]

sampling:
  points: 32                         # settings of places_1 and places_2 to simulate
  replications: 4                    # independent runs at each
  sweep: [places_3]                  # each run gives a row for every value of it

seed: 0
