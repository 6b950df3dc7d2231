# A shaken mass on a spring that weakens. Only its position is measured. Time is in seconds.

constants:
  damping: 0.4                      # per unit of mass, like the stiffness and the force

inputs:                             # known functions of time
  force: 2*cos(1.3*t)

states:                             # rate is d(state)/dt; the priors hold at the first row
  x: {rate: v, prior: {normal: [1, 0.2]}}    # mean and sd
  v:
    rate: force - damping*v - stiffness*x
    prior: {normal: [0, 0.5]}
    noise: 0.02                     # room for forces that the model leaves out

parameters:                         # the unknown functions of time
  stiffness:
    prior: {uniform: [2, 6]}
    bounds: [0, null]
    # drift: 0.1                    # its change per square root of a second; learned if left out

observations:                       # each key is a column of data.csv
  position: {mean: x, sd: 0.05}

# How data.csv was simulated: slow wear, and a crack at 40 s.
# A fit never looks at this section. Delete it when you bring your own data.
truth:
  initial: {x: 1, v: 0}
  parameters:
    stiffness: 4.5 - 0.015*t - where(t < 40, 0, 1)
  times: {start: 0, stop: 60, step: 0.25}
