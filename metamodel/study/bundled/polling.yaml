# Delay at two queues that share one server, against the size of the batch served at each.

# System 5 of the time warping paper: see docs/time-warping.md. The server visits the queues in
# turn, and serves together the jobs that it finds there, up to the batch size.
simulator: polling

# What stays fixed.
settings:
  rate: 1                            # arrivals at each queue per unit of time
  mean_1: 0.5                        # mean time to serve a batch at queue 1
  mean_2: 0.333333333
  switch_2: 0.4                      # time to move from queue 2 back to queue 1
  jobs: 20000                        # jobs measured in each run, after the warm-up

# What varies. Batches of 1 would overload the server.
inputs:
  switch_1: [0.1, 0.4]               # time to move from queue 1 to queue 2; the paper has 0.2
  batch_1: {range: [2, 8], integer: true}
  batch_2: {range: [2, 8], integer: true}

outputs: [system_time]               # from arrival to departure; system_time_1 is for queue 1

sampling:
  points: 32                         # settings of switch_1 and batch_1 to simulate
  replications: 4                    # independent runs at each
  sweep: [batch_2]                   # each run gives a row for every value of it

seed: 0
