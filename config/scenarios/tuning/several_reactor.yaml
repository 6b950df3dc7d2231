description: A stirred reactor with changing feed and catalyst, and two unknown constants
time: {start: 0}
define:
  reaction: catalyst*raw^2
states:
  raw: {rate: flow*(feed - raw) - reaction, prior: {lognormal: [1, 0.2]}}
  made: {rate: yield*reaction - flow*made, prior: {lognormal: [0.7, 0.2]}}
parameters:
  feed: {prior: {normal: [2, 0.6]}, bounds: [0, null]}
  catalyst: {prior: {lognormal: [0.5, 0.4]}, walk: log}
  flow: {prior: {lognormal: [0.6, 0.2]}, walk: log, drift: 0}
  yield: {prior: {lognormal: [0.6, 0.2]}, walk: log, drift: 0}
observations:
  raw_seen: {mean: raw, sd: 0.03}
  made_seen: {mean: made, sd: 0.03}
solver: {name: rk4, step: 0.25}
truth:
  initial: {raw: 1, made: 0.7}
  parameters:
    feed: {random: smooth, mean: 2, sd: 0.4, span: 10}
    catalyst: {random: smooth, mean: 0.5, sd: 0.3, span: 15, log: true}
    flow: 0.5
    yield: 0.7
  times: {start: 0.5, stop: 50, step: 0.5}
