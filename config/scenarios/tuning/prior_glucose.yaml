description: Glucose after a bolus, under unmeasured insulin; 20 samples
time: {start: 0}
states:
  glucose: {rate: effectiveness*(5 - glucose) - action*glucose, prior: {normal: [15, 1]}}
  action: {rate: speed*(0.01*insulin - action), prior: 0}
parameters:
  insulin: {prior: {lognormal: [2, 0.6]}, walk: log, drift: 0.1}
  effectiveness: {prior: {lognormal: [0.02, 0.6]}, walk: log, drift: 0}
  speed: {prior: {lognormal: [0.05, 0.6]}, walk: log, drift: 0}
observations:
  measured: {mean: glucose, sd: 0.2}
solver: {name: rk4, step: 2.5}
truth:
  from_prior: true
  times: [5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 70, 80, 90, 100, 110, 120, 140, 160]
