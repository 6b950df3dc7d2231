description: A tumour under a drug of drifting effect, with state noise; 25 rows
time: {start: 0}
states:
  live: {rate: growth*live*(1 - live/20) - kill*live, prior: {lognormal: [3, 0.3]}}
  dying: {rate: kill*live - clearing*dying, prior: 1, noise: 0.03, bounds: [0, null]}
parameters:
  kill: {prior: {lognormal: [0.2, 0.5]}, walk: log, drift: 0.15}
  growth: {prior: {lognormal: [0.3, 0.4]}, walk: log, drift: 0}
  clearing: {prior: {lognormal: [0.3, 0.6]}, walk: log, drift: 0}
observations:
  size: {mean: live + dying, family: lognormal, sd: 0.07}
solver: {name: rk4, step: 0.5}
truth:
  from_prior: true
  times: {start: 1, stop: 25, step: 1}
