description: Algae and their unseen grazers, with three unknown constants; 50 rows
time: {start: 0}
define:
  eaten: attack*algae*grazers
states:
  algae: {rate: growth*algae*(1 - algae/10) - eaten, prior: {lognormal: [3, 0.2]}}
  grazers: {rate: efficiency*eaten - death*grazers, prior: {lognormal: [1, 0.2]}}
parameters:
  growth: {prior: {lognormal: [0.9, 0.3]}, walk: log, drift: 0.1}
  attack: {prior: {lognormal: [0.5, 0.3]}, walk: log, drift: 0}
  efficiency: {prior: {lognormal: [0.4, 0.3]}, walk: log, drift: 0}
  death: {prior: {lognormal: [0.45, 0.3]}, walk: log, drift: 0}
observations:
  chlorophyll: {mean: algae, family: lognormal, sd: 0.12}
solver: {name: rk4, step: 0.25}
truth:
  from_prior: true
  times: {start: 0.5, stop: 25, step: 0.5}
