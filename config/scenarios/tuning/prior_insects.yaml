description: Larvae and adults, of which traps catch an unknown share; 45 counts
time: {start: 0}
states:
  larvae: {rate: eggs*adults - (maturing + 0.002*larvae)*larvae, prior: {lognormal: [100, 0.4]}}
  adults: {rate: maturing*larvae - 0.3*adults, prior: {lognormal: [50, 0.4]}}
parameters:
  eggs: {prior: {lognormal: [0.8, 0.4]}, walk: log, drift: 0.15}
  maturing: {prior: {lognormal: [0.2, 0.4]}, walk: log, drift: 0}
  caught: {prior: {lognormal: [0.3, 0.5]}, walk: log, drift: 0}
observations:
  trapped: {total: caught*adults, over: 1, family: negative_binomial, dispersion: 40}
solver: {name: rk4, step: 0.1}
truth:
  from_prior: true
  times: {start: 1, stop: 45, step: 1}
