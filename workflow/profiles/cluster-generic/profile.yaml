# Needs `pip install "pftvp[cluster-generic]"`. It is written for Slurm; for another scheduler,
# change the three commands. Each rule asks for its own threads, memory and time.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  mkdir -p results/logs/cluster &&
  sbatch --parsable --job-name=pftvp-{rule} --output=results/logs/cluster/%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: scancel
jobs: 200
retries: 2 # each with twice the memory and time
latency-wait: 60
local-cores: 2
show-failed-logs: true
