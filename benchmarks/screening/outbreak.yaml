description: An infection that returns as immunity wanes, seen in daily counts.
time: {start: 0}
states:
  S: {rate: waning*(20000 - S - I) - contact*S*I/20000, prior: 19900}
  I: {rate: contact*S*I/20000 - recovery*I, prior: 100}
parameters:
  contact: {prior: {lognormal: [0.6, 0.15]}, drift: 0}
  recovery: {prior: {lognormal: [0.2, 0.15]}, drift: 0}
  reported: {prior: {lognormal: [0.2, 0.3]}, drift: 0}
constants: {waning: 0.06}
observations:
  cases: {total: reported*contact*S*I/20000, over: 1, family: negative_binomial, dispersion: 200}
truth: {times: {start: 1, stop: 60, step: 1}}
