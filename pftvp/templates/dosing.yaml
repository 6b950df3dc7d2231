# Tablets twice a day, for a patient whose clearance falls. Time is in hours.

constants:
  V: 40                             # volume of distribution, L
  ka: 1.2                           # rate of absorption, 1/h

states:                             # rate is d(state)/dt; a number as the prior is a known value
  gut: {rate: -ka*gut, prior: 0}                    # mg not yet absorbed
  body: {rate: ka*gut - clearance*body/V, prior: 0} # mg in the body

parameters:                         # the unknown functions of time
  clearance:                        # L/h
    prior: {lognormal: [6, 0.4]}    # median, sd of the log
    walk: log                       # keeps it positive

events:
  dose:                             # happens at each row whose cell in `amount` is not empty or 0
    column: amount
    add: {gut: dose}                # the event's name stands for the cell

observations:                       # each key is a column of data.csv
  concentration:                    # mg/L; a sample in a dose's row is taken before the dose
    mean: body/V
    sd: 0.03 + 0.06*body/V          # the assay's error: a floor, and 6%
    below: 0.8                      # its limit: 0.8 in the table means "0.8 or less"

outputs:                            # reported with bands, like the states
  half_life: log(2)*V/clearance

# How data.csv was simulated: clearance halves near hour 60, and the dose is cut at hour 96.
# A fit never looks at this section. Delete it when you bring your own data.
truth:
  columns:
    amount: (t == 12*floor(t/12)) * where(t < 96, 100, 50)
  parameters:
    clearance: 4.5 - 1.5*tanh((t - 60)/12)
  times: {start: 0, stop: 141, step: 3}
