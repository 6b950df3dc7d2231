# A drug given by infusion to a patient whose clearance falls. Time is in hours.

time: {start: 0}                    # when the priors below hold

constants:
  V: 20                             # volume of distribution, L

inputs:                             # known functions of time
  dose: {column: dose, hold: true}  # mg/h, a column of data.csv; each value holds until the next

states:                             # rate is d(state)/dt
  amount:                           # mg in the body
    rate: dose - clearance*amount/V
    prior: {normal: [200, 20]}      # after a loading dose: mean and sd
    bounds: [0, null]

parameters:                         # the unknown functions of time
  clearance:                        # L/h
    prior: {lognormal: [5, 0.4]}    # median, sd of the log
    walk: log                       # keeps it positive
    # drift: 0.05                   # its change per square root of an hour; learned if left out

observations:                       # each key is a column of data.csv
  concentration:                    # mg/L
    mean: amount/V
    family: lognormal
    sd: 0.04                        # the assay's error, 4%

# How data.csv was simulated: clearance halves near hour 30, and the dose is cut at hour 48.
# A fit never looks at this section. Delete it when you bring your own data.
truth:
  initial: {amount: 200}
  inputs:
    dose: where(t < 48, 60, 30)
  parameters:
    clearance: 4.5 - 1.5*tanh((t - 30)/6)
  times: {start: 0, stop: 72, step: 1}
