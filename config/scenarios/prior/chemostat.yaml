description: Growth on a limiting nutrient, with an unknown yield and affinity; 20 rows
time: {start: 0}
constants: {dilution: 0.2, feed: 10}
define:
  growth: fastest*nutrient/(half + nutrient)*cells
states:
  cells: {rate: growth - dilution*cells, prior: {lognormal: [0.5, 0.3]}}
  nutrient: {rate: dilution*(feed - nutrient) - growth/yield, prior: {lognormal: [8, 0.1]}}
parameters:
  fastest: {prior: {lognormal: [0.5, 0.3]}, walk: log, drift: 0.12}
  half: {prior: {lognormal: [4, 0.5]}, walk: log, drift: 0}
  yield: {prior: {lognormal: [0.5, 0.4]}, walk: log, drift: 0}
observations:
  density: {mean: cells, family: lognormal, sd: 0.08}
solver: {name: rk4, step: 0.25}
truth:
  from_prior: true
  times: {start: 1.5, stop: 30, step: 1.5}
