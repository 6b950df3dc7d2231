description: A stocked fishery under changing effort
time: {start: 0}
states:
  stock: {rate: 2 + 0.8*stock*(1 - stock/100) - effort*stock, prior: {lognormal: [55, 0.1]}}
parameters:
  effort: {prior: {lognormal: [0.4, 0.4]}, walk: log}
observations:
  survey: {mean: stock, family: lognormal, sd: 0.06}
solver: {name: rk4, step: 0.5}
truth:
  initial: {stock: 55}
  parameters:
    effort: {random: smooth, mean: 0.4, sd: 0.25, span: 30, log: true}
  times: {start: 1, stop: 180, step: 1}
