# An epidemic whose transmission rate changes, seen through daily case counts. Time is in days.

time: {start: 0}                    # when the priors below hold

constants:
  N: 1000000                        # people
  sigma: 1/3                        # 1 / days from infection to being infectious
  gamma: 1/5                        # 1 / days of being infectious

define:                             # names for expressions that are used more than once
  infections: beta*S*I/N

states:                             # rate is d(state)/dt; a number as the prior is a known value
  S: {rate: -infections, prior: 999500}
  E: {rate: infections - sigma*E, prior: {lognormal: [250, 0.4]}}    # median, sd of the log
  I: {rate: sigma*E - gamma*I, prior: {lognormal: [200, 0.4]}}

parameters:                         # the unknown functions of time
  beta:
    prior: {lognormal: [0.4, 0.4]}
    walk: log                       # keeps it positive
    # drift: 0.05                   # its change per square root of a day; learned if left out

observations:                       # each key is a column of data.csv
  cases:
    total: sigma*E                  # those who became infectious...
    over: 1                         # ...in the day before the row's time
    family: poisson                 # for counts that scatter more: negative_binomial

# How data.csv was simulated: a lockdown near day 25, eased near day 65.
# A fit never looks at this section. Delete it when you bring your own data.
truth:
  initial: {E: 250, I: 200}
  parameters:
    beta: 0.4 - 0.13*(1 + tanh((t - 25)/3)) + 0.07*(1 + tanh((t - 65)/6))
  times: {start: 1, stop: 100, step: 1}
