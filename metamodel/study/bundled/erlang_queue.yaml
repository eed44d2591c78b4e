# Jobs lost from one server with limited room and Erlang times: G/G/1/K, at every K from each run.

# System 2 of the time warping paper: see docs/time-warping.md.
simulator: network

# What stays fixed. $name stands for the input or the setting of that name.
settings:
  phases: 2                          # more phases make every time more regular
  arrivals:
    first: {at: server, every: {erlang: {mean: 1, phases: $phases}}}
    second: {at: server, every: {erlang: {mean: 1, phases: $phases}}}
  stations:
    server:
      capacity: $places              # with the one in service; a job that finds none is lost
      service: {erlang: {mean: $mean, phases: $phases}}
  jobs: 20000                        # jobs served in each run, after the warm-up
  warmup: 500

# What varies.
inputs:
  mean: [0.33, 0.5]                  # service time; the paper's load of 0.67 is at the low end
  places: {range: [1, 8], integer: true}

outputs: [loss, flow_time]

sampling:
  points: 16                         # values of mean to simulate
  replications: 4                    # independent runs at each
  sweep: [places]                    # each run gives a row for every number of places

seed: 0
