description: Grazers and their food, both read with a known relative error.
time: {start: 0}
states:
  food: {rate: growth*food*(1 - food/6) - grazing*food*grazers, prior: 2}
  grazers: {rate: 0.5*grazing*food*grazers - death*grazers, prior: 0.7}
parameters:
  growth: {prior: {lognormal: [1, 0.2]}, drift: 0}
  grazing: {prior: {lognormal: [0.6, 0.2]}, drift: 0}
  death: {prior: {lognormal: [0.35, 0.2]}, drift: 0}
observations:
  seen_food: {mean: food, family: lognormal, sd: 0.1}
  seen_grazers: {mean: grazers, family: lognormal, sd: 0.1}
truth: {times: {start: 0.6, stop: 30, step: 0.6}}
