description: A drug is infused in bouts, passes into tissue and back, and is cleared. The sd is learned.
time: {start: 0}
inputs: {infusion: 2 + 1.5*sin(t/3)}
states:
  blood: {rate: infusion - (clearance + uptake)*blood + release*tissue, prior: 0}
  tissue: {rate: uptake*blood - release*tissue, prior: 0}
parameters:
  clearance: {prior: {lognormal: [0.4, 0.3]}, drift: 0}
  uptake: {prior: {lognormal: [0.5, 0.3]}, drift: 0}
  release: {prior: {lognormal: [0.25, 0.3]}, drift: 0}
  gain: {prior: {lognormal: [1, 0.3]}, drift: 0}
observations:
  assay: {mean: blood}
  scan: {mean: gain*tissue}
truth: {times: {start: 1, stop: 60, step: 1}, sd: {assay: 0.2, scan: 0.3}}
