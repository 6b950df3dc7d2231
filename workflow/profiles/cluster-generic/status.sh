#!/bin/sh
# Prints running, success or failed for a Slurm job. Without it Snakemake would wait forever for a
# job that Slurm has killed, or whose node is lost.
job=${1%%;*}
case $1 in *\;*) cluster=${1#*;} ;; *) cluster= ;; esac # sbatch prints ID or ID;CLUSTER

# A user's own filters would hide the job.
unset SQUEUE_ACCOUNT SQUEUE_LICENSES SQUEUE_NAMES SQUEUE_PARTITION SQUEUE_QOS SQUEUE_USERS
answer=$(squeue --noheader --states=all --format=state=%T --jobs="$job" \
    ${cluster:+"--clusters=$cluster"} 2>&1)
case $?:$answer in
0:* | *"Invalid job id"*) ;;
12[67]:*) echo "$answer" >&2 && exit 1 ;; # there is no squeue to ask
*) echo running && exit ;;                # the controller did not answer; Snakemake will ask again
esac

case $(printf '%s\n' "$answer" | sed -n 's/^state=//p') in
# Slurm forgets a job soon after it ends. Snakemake then looks for the outputs, which are whole if
# they exist, and retries the job if they do not. So no accounting database is needed.
COMPLETED | "") echo success ;;
# A job that Slurm will run again shows as PENDING, never as PREEMPTED.
BOOT_FAIL | CANCELLED | DEADLINE | FAILED | NODE_FAIL | OUT_OF_MEMORY | PREEMPTED | TIMEOUT) echo failed ;;
*) echo running ;;
esac
