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

# One run is off by about 15%, so it takes many to come within 1%. With sweep: [tokens], each run
# would give all 20 token counts at little cost, but training on those rows takes longer than that
# saves on so fast a simulator.
sampling:
  points: 700
  replications: 140
  gradients: none        # IPA is biased here, as `metamodel audit arms` shows

seed: 0
