# Calls lost from one server with limited room and three classes: M/M/1/K, at every K from each run.

# System 1 of the time warping paper: see docs/time-warping.md.
simulator: network

# What stays fixed. $name stands for the input of that name.
settings:
  arrivals:
    short: {at: server, every: {exponential: {rate: $rate}}}
    long: {at: server, every: {exponential: {rate: 0.2}}}
    rare: {at: server, every: {exponential: {rate: 0.02}}}
  stations:
    server:
      capacity: $places              # with the one in service; a call that finds none is lost
      classes:
        short: {service: {exponential: {mean: 0.5}}}
        long: {service: {exponential: {mean: 2}}}
        rare: {service: {exponential: {mean: 4}}}
  jobs: 20000                        # calls served in each run, after the warm-up
  warmup: 500

# What varies.
inputs:
  rate: [0.4, 1.2]                   # short calls per unit of time
  places: {range: [1, 10], integer: true}

outputs: [loss, flow_time]           # each class has its own too, such as rare.loss

sampling:
  points: 16                         # values of rate to simulate
  replications: 4                    # independent runs at each
  sweep: [places]                    # each run gives a row for every number of places

seed: 0
