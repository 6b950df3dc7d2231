# A study sized for a cluster: a thousand seeds, and clouds of up to 100,000 particles.

seeds: 1000
scenarios: "*"
batch_seconds: 600
time_limit: 1800

blocks:
  paper:
    scenario: &paper [logistic_*, oscillator_*]
    method: pf-tvp-plus
    noise_per: [observation, step]
    shared_drift: [false, true]
  particles:
    method: pf-tvp-plus
    particles: [100, 1000, 10000, 100000]
    discount: [0.9, 0.96, 0.99]
  fixed_drift:
    method: [pf-tvp, bootstrap, enkf]
    drift: [0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 20]
    particles: [1000, 10000]
  resamplers:
    scenario: *paper
    method: pf-tvp-plus
    resampling: [multinomial, systematic, stratified, residual]
  smoothers:
    method: [pf-tvp-plus, enkf]
    smooth: true
  spline:
    method: spline
    sd: auto
  adaptive:
    method: adaptive
    drift: auto
    noise: auto
    sd: auto
    smooth: true
  adaptive_ablations:
    method: adaptive
    drift: auto
    noise: auto
    sd: auto
    slopes: [true, false]
    jumps: [true, false]
