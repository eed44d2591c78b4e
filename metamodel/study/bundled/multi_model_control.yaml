# Event-driven control of a plant that jumps: tracking error and events against the quantum.
#
# A coarser quantum saves events and costs accuracy. To find the coarsest for a given error:
#   metamodel run multi_model_control.yaml --out runs/control
#   metamodel optimize runs/control --maximize quantum --subject-to "tracking_error <= 0.25" \
#     --fix gain=1 --fix noise=0.02

# A DEVS model: three identification models, and a controller that follows the best of them.
simulator: multi_model_control

# What stays fixed.
settings:
  samples: 300             # of the reference, one for each time unit
  jump_every: 100          # samples between jumps in the plant's coefficients
  hysteresis: 2            # quanta that the reference must turn back before its level does
  random_phases: true      # one fixed reference would make the outputs jagged in the quantum

# What varies.
inputs:
  quantum: [0.02, 0.5]     # the reference spans about 3.5
  gain: [0.9, 1.1]         # the plant's, as a multiple of what the controller believes
  noise: [0, 0.05]         # the standard deviation of a measurement's error

# The root mean square error against the unquantized reference, and the control updates.
outputs: [tracking_error, events]

sampling:
  points: 100
  replications: 12
  gradients: none          # levels and switches make a run's outputs jump

seed: 0
