description: An oral dose with saturable, drifting elimination; 16 samples
time: {start: 0}
define:
  level: body/volume
states:
  gut: {rate: -uptake*gut, prior: 100}
  body: {rate: uptake*gut - capacity*level/(3 + level), prior: 0}
parameters:
  capacity: {prior: {lognormal: [4, 0.3]}, walk: log, drift: 0.1}
  uptake: {prior: {lognormal: [0.7, 0.5]}, walk: log, drift: 0}
  volume: {prior: {lognormal: [15, 0.4]}, walk: log, drift: 0}
observations:
  plasma: {mean: level, family: lognormal, sd: 0.12}
solver: {name: rk4, step: 0.125}
truth:
  from_prior: true
  times: [0.5, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 30]
