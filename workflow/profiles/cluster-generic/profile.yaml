# Needs `pip install "pftvp[cluster-generic]"`. It is written for Slurm; for another scheduler,
# change the three commands. Each rule asks for its own threads, memory and time.
# A study knows the jobs that a killed one left by the start of their name, pftvp-job_.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  mkdir -p results/logs/cluster &&
  sbatch --parsable --job-name=pftvp-job_{rule} --output=results/logs/cluster/%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: cancel.sh
cluster-generic-cancel-nargs: 1
jobs: 200
retries: 2 # each with twice the memory and time
latency-wait: 60
local-cores: 2
show-failed-logs: true
