# Radars that a reconnaissance flight locates, from its altitude, speed and sensor.

# An aircraft takes bearings on 2,359 radars, which fill x from 50 to 350 and y from 60 to 240
# nautical miles. The model follows a description of RAND's TERSM, and is not that program.
simulator: reconnaissance

# What stays fixed: an hour's flight eastward, 30 miles north of the field.
settings:
  start_x: 40
  start_y: 270
  heading: 90              # degrees clockwise from north
  duration: 60             # minutes
  field_seed: 0            # another seed gives another field

# What varies. The response is smooth in all four.
inputs:
  altitude: [5000, 40000]  # feet
  velocity: [186, 1150]    # knots
  azimuth: [60, 150]       # of the antenna, in degrees clockwise from the nose
  channel_capacity: {range: [4, 30], integer: true}  # bearings from one dwell on a channel

outputs: [located]         # radars with a circular error probable under 5 nautical miles

# Runs at one point differ by about 1%, so one is enough.
sampling:
  design: random
  points: 238
  replications: 1
  gradients: none          # a count has no slope along a run

# For the report's polynomial, use design: ccd with 49 points, and
# model: {kind: polynomial, order: 4, terms: reduced, transform: sqrt}.
model:
  kind: cascade

validation:
  points: 165
  replications: 2

seed: 0
