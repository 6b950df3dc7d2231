#!/bin/sh
# Cancels a Slurm job. sbatch prints ID or ID;CLUSTER, and scancel rejects the latter.
case $1 in
*\;*) exec scancel --clusters="${1#*;}" "${1%%;*}" ;;
*) exec scancel "$1" ;;
esac
