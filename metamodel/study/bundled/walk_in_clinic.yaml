# A SimPy clinic: length of stay from arrivals, treatment times and the number of nurses.
#
#   metamodel run walk_in_clinic.yaml --out runs/walk_in_clinic
#   metamodel predict runs/walk_in_clinic arrival_gap=5 nurse_time=10 doctor_time=12 nurses=3,4,5

simulator: walk_in_clinic.py:run   # a file beside this one, and its function run(seed, ...)

# Arguments of the function that stay fixed. The rest keep their defaults.
settings:
  doctors: 2
  patients: 600                    # measured in each run

# Arguments that vary, as [low, high]. Times are in minutes.
inputs:
  arrival_gap: [4.5, 7]
  nurse_time: [7, 11]
  doctor_time: [8, 15]
  nurses: [3, 5]                   # whole numbers, because the function declares it an int

outputs: [stay]                    # it also returns stay_p90 and nurse_wait

sampling:
  points: 80
  replications: 4

seed: 0
