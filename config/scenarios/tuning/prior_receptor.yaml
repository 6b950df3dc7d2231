description: A receptor and its downstream signal, with a gain against a decay; 18 rows
time: {start: 0}
states:
  bound: {rate: ligand*(1 - bound) - off*bound, prior: 0}
  signal: {rate: gain*bound - decay*signal, prior: 0}
parameters:
  ligand: {prior: {lognormal: [0.3, 0.8]}, walk: log, drift: 0.35}
  off: {prior: {lognormal: [0.6, 0.5]}, walk: log, drift: 0}
  gain: {prior: {lognormal: [2, 0.6]}, walk: log, drift: 0}
  decay: {prior: {lognormal: [0.4, 0.6]}, walk: log, drift: 0}
observations:
  blot: {mean: signal, sd: 0.1}
solver: {name: sdirk3, step: 0.25}
truth:
  from_prior: true
  times: {start: 1, stop: 18, step: 1}
