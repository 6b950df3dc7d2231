# A higher gain with a faster decay gives much the same protein: a ridge.
description: A self-repressing gene, seen through its protein alone; 24 rows
time: {start: 0}
states:
  message: {rate: transcription/(1 + (protein/8)^2) - 0.8*message, prior: {lognormal: [0.5, 0.3]}}
  protein: {rate: gain*message - decay*protein, prior: {lognormal: [1, 0.3]}}
parameters:
  transcription: {prior: {lognormal: [1, 0.4]}, walk: log, drift: 0.2}
  gain: {prior: {lognormal: [1.5, 0.6]}, walk: log, drift: 0}
  decay: {prior: {lognormal: [0.3, 0.6]}, walk: log, drift: 0}
observations:
  glow: {mean: protein, family: lognormal, sd: 0.1}
solver: {name: rk4, step: 0.25}
truth:
  from_prior: true
  times: {start: 1, stop: 24, step: 1}
