# Needs `pip install "pftvp[slurm]"`. Each rule asks for its own threads, memory and time.
executor: slurm
jobs: 200
retries: 2 # each with twice the memory and time
latency-wait: 60
local-cores: 2
show-failed-logs: true
slurm-status-command: squeue # sacct, the default, waits forever on a cluster without accounting
slurm-jobname-prefix: pftvp-job # how a study knows the jobs that a killed one left
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
