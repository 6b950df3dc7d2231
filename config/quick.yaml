# A small study to try the workflow. config.yaml is the full one.

title: A quick look at tracking a changing parameter
seeds: 3
scenarios: [logistic_sinusoid, logistic_single_step, oscillator_k]

blocks:
  paper:
    method: pf-tvp-plus
    noise_per: [observation, step]
  particles:
    method: pf-tvp-plus
    particles: [100, 1000, 10000]
  discount:
    method: pf-tvp-plus
    discount: [0.9, 0.99]
  fixed_drift:
    method: pf-tvp
    drift: [0.1, 0.3, 1, 5, 20]
  adaptive:
    method: adaptive
    drift: auto
    noise: auto
    sd: auto
    smooth: true
