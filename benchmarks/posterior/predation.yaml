description: Predator and prey, with lognormal readings. The drift of the prey's growth is learned.
time: {start: 0}
states:
  prey: {rate: theta*prey - attack*prey*predator, prior: {lognormal: [2, 0.3]}}
  predator: {rate: 0.5*attack*prey*predator - death*predator, prior: {lognormal: [1, 0.3]}}
parameters:
  theta: {prior: {normal: [1, 0.3]}, drift: [0.01, 1]}
  attack: {prior: {lognormal: [0.7, 0.4]}, drift: 0}
  death: {prior: {lognormal: [0.7, 0.4]}, drift: 0}
observations:
  prey_seen: {mean: prey, family: lognormal, sd: 0.2}
  predators_seen: {mean: predator, family: lognormal, sd: 0.2}
solver: {name: rk4, step: 0.25}
truth:
  initial: {prey: 2.4, predator: 0.8}
  parameters: {theta: 1 + 0.5*sin(t/2), attack: 0.8, death: 0.6}
  times: {start: 0.5, stop: 12, step: 0.5}
