#!/bin/sh
# Prints running, success or failed for a Slurm job. Without it Snakemake would wait forever for a
# job that Slurm has killed, or whose node is lost.
job=${1%%;*} # sbatch adds ;CLUSTER where there are several

if ! state=$(squeue --noheader --states=all --format=%T --jobs="$job" 2>&1); then
    case $state in
    *"Invalid job id"*) state= ;;
    *) state=UNKNOWN ;; # the controller did not answer; Snakemake will ask again
    esac
fi
# Slurm forgets a job soon after it ends.
[ -n "$state" ] || state=$(sacct --noheader --parsable2 --allocations --format=State --jobs="$job" 2>/dev/null)

case $state in
COMPLETED) echo success ;;
"" | BOOT_FAIL | CANCELLED* | DEADLINE | FAILED | NODE_FAIL | OUT_OF_MEMORY | PREEMPTED | TIMEOUT) echo failed ;;
*) echo running ;;
esac
