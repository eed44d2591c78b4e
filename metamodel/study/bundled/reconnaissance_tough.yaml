# Radars that a reconnaissance flight locates, from its route: humps among flats of zero.

# An aircraft takes bearings on 2,359 radars, which fill x from 50 to 350 and y from 60 to 240
# nautical miles. The model follows a description of RAND's TERSM, and is not that program.
simulator: reconnaissance

# What stays fixed.
settings:
  altitude: 22500          # feet
  azimuth: 105             # the antenna looks to the right, and a little behind
  channel_capacity: 17     # bearings from one dwell on a channel
  duration: 60             # minutes
  field_seed: 0            # another seed gives another field

# What varies. A flight that leads away from the field, or keeps it on the left, locates nothing.
inputs:
  start_x: [0, 400]        # nautical miles east
  start_y: [0, 300]        # nautical miles north
  heading: [0, 359]        # degrees clockwise from north
  velocity: [186, 1150]    # knots

outputs: [located]         # radars with a circular error probable under 5 nautical miles

# Few points would miss whole humps. With design: grid, these are 11 levels of each input.
sampling:
  design: random
  points: 14641
  replications: 1
  gradients: none          # a count has no slope along a run

# For the report's polynomial, use design: ccd with 49 points, and
# model: {kind: polynomial, order: 4, terms: reduced, transform: sqrt}.
model:
  kind: cascade

validation:
  points: 500
  replications: 2

seed: 0
