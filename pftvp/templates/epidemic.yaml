# An epidemic whose transmission rate changes, seen through daily case counts. Time is in days.
# For a country's own counts, change N and the priors of E and I.

constants:
  N: 1000000                        # people
  sigma: 1/3                        # 1 / days from infection to being infectious
  gamma: 1/5                        # 1 / days of being infectious
  imports: 0.1                      # infections a day from abroad, so that cases can follow zeros

define:                             # names for expressions that are used more than once
  infections: beta*S*I/N

states:                             # rate is d(state)/dt; a prior holds a day before the first row
  S: {rate: -infections, prior: N}
  E: {rate: infections + imports - sigma*E, prior: {lognormal: [250, 1]}}   # median, sd of the log
  I: {rate: sigma*E - gamma*I, prior: {lognormal: [200, 1]}}

parameters:                         # the unknown functions of time
  beta:
    prior: {lognormal: [0.4, 0.4]}
    walk: log                       # keeps it positive
    bounds: [null, 2]               # so R stays below 10, also where cases are few
    # drift: 0.05                   # its change per square root of a day; learned if left out

observations:                       # each key is a column of data.csv
  cases:
    total: sigma*E                  # those who became infectious...
    over: 1                         # ...in the day before the row's time
    rhythm: 7                       # learns a factor for each weekday
    family: negative_binomial       # learns how much more than Poisson's the counts scatter

outputs:                            # reported with bands, like the states
  R: beta/gamma*S/N                 # the reproduction number

# How data.csv was simulated: a lockdown near day 25, eased near day 65.
# A fit never looks at this section. Delete it when you bring your own data.
truth:
  initial: {E: 250, I: 200}
  parameters:
    beta: 0.4 - 0.13*(1 + tanh((t - 25)/3)) + 0.07*(1 + tanh((t - 65)/6))
  rhythm: {cases: [0.7, 0.8, 1.1, 1.2, 1.2, 1.1, 0.9]}
  sd: {cases: 0.05}
  times: {start: 1, stop: 100, step: 1}
