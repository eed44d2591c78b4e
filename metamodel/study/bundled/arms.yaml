# Down time of the highest-priority aircraft in a refuelling and maintenance system.

# Three classes of aircraft compete for tokens, class 1 first. Those that hold one queue for a
# single server, whose service takes a mean time of 1.
simulator: arms

# What stays fixed.
settings:
  discipline: fifo       # of the server queue; or priority
  jobs: 1000             # departures of any class, from an empty system

# What varies. Wherever the rates add up to 1 or more the server is overloaded, and the run warns
# of it: the output is then a mean over these 1,000 jobs, not a steady state.
inputs:
  rate_1: [0.1, 1.0]     # arrivals of class 1 per unit of time
  rate_2: [0.1, 1.0]
  rate_3: [0.1, 1.0]
  tokens: {range: [1, 20], integer: true}

outputs: [system_time_1] # from arrival to departure, for class 1

# One run at each of 500 random points. More replications buy a much smaller error.
sampling:
  design: random
  points: 500
  replications: 1

seed: 0
