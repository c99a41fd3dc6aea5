#!/usr/bin/env bash
# Submit the scripts of scripts/slurm to a one-node SLURM of our own. It takes about three minutes.
#
# usage: slurm.sh BINARY
source "$(dirname "$0")/common.sh"
need_root

slurm=$top/scripts/slurm
HMCPS_MPI=$(realpath "$1")
export HMCPS_MPI SLURM_CONF=$work/slurm/slurm.conf
undo() { "$slurm/local-cluster.sh" stop "$work/slurm"; }
"$slurm/local-cluster.sh" start "$work/slurm" >/dev/null
small_case "$HMCPS_MPI"
cd "$work"

queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
is_pending() { [[ $(squeue --noheader --jobs "$1" --format %T) == PENDING ]]; }
ended_as() { expect <(scontrol show job "$1") "$2"; }
saved() { LC_ALL=C grep -s -a -o -m1 -P 'NAXIS2  = *\K[0-9]+' "$1/chain_1.fits"; }
is_sampling() { [[ $(saved "$1") -gt 0 ]]; }

echo "== A job that reaches its time limit, requeues itself and finishes"
# It is asked for more than it can do in a minute, and for less once it has stopped.
sed 's/^\( *samples:\).*/\1 10000000/' "$config" >case/long.yaml
job=$(sbatch --parsable --ntasks 2 --time 1 "$slurm/run.sbatch" case/long.yaml --set "output.dir=$work/long" --overwrite)
await "samples" is_sampling long
await "the requeue" is_pending "$job"
scontrol hold "$job"
first=$(saved long)
cp -R long first-part
sed -i "s/ 10000000/ $((first + 50))/" case/long.yaml
scontrol release "$job"
await "the second start" queue_is_empty
ended_as "$job" "JobState=COMPLETED"
ended_as "$job" "Restarts=1"
expect "slurm-$job.out" "2 ranks on 1 node, 1 CPU for each"
expect "slurm-$job.out" "SLURM"
expect "slurm-$job.out" "[Rr]esum"
[[ $(saved long) == $((first + 50)) && -s long/spectrum.txt ]] || fail "the requeued job did not finish the run"
echo "stopped at sample $first, and went on to $(saved long)"
same_samples first-part long "$first" 0

echo "== An exclusive job, whose one rank has the whole node"
job=$(sbatch --parsable --exclusive --ntasks 1 "$slurm/run.sbatch" "$config" --set "output.dir=$work/exclusive" --set sampler.samples=10)
await "the exclusive job" queue_is_empty
expect "slurm-$job.out" "1 rank on 1 node, $(sinfo --noheader --format %c) CPUs for each"

echo "== A cancelled job, which saves and stays cancelled"
job=$(sbatch --parsable --cpus-per-task 2 "$slurm/run.sbatch" "$config" --set "output.dir=$work/cancelled" --set sampler.samples=10000000)
await "samples" is_sampling cancelled
scancel "$job"
await "the cancellation" queue_is_empty
ended_as "$job" "JobState=CANCELLED"
ended_as "$job" "Restarts=0"
expect "slurm-$job.out" "1 rank on 1 node, 2 CPUs for each"
[[ -s cancelled/checkpoint_1.bin ]] || fail "the cancelled job left no checkpoint"

echo "== Bad input, which is not requeued; under mpirun"
job=$(HMCPS_LAUNCHER="mpirun --allow-run-as-root" sbatch --parsable --ntasks 2 "$slurm/run.sbatch" missing.yaml)
await "the refusal" queue_is_empty
ended_as "$job" "ExitCode=2:0"
ended_as "$job" "Restarts=0"

echo "== An array of chains"
"$slurm/chains.sh" 3 "$config" --quiet --time 5 -- --set "output.dir=$work/array"
await "the array" queue_is_empty
[[ -s array/spectrum.txt ]] || fail "the array wrote no results: $(cat slurm-*_*.out)"
run_case one-job "$HMCPS_MPI" run --threads 1 --set sampler.chains=3
same_samples one-job array 10 0

echo "== In the shell of srun --pty: a plain command is alone, even in a batch job, and the tasks of another srun are one job"
cat >typed.sh <<'END'
[[ $SLURM_PROCID == 0 ]] || exit 0
"$HMCPS_MPI" check "$1" >alone.out 2>&1
srun --overlap --ntasks 2 --mpi=pmix "$HMCPS_MPI" "$1" --set "output.dir=$PWD/nested" >nested.out 2>&1
srun --overlap --ntasks 2 --mpi=pmix sh -c '"$@"; exit $?' wrapper "$HMCPS_MPI" check "$1" >wrapped.out 2>&1
sbatch --output batch.out --wrap "$HMCPS_MPI check $1"
sbatch --output exec.out --wrap "exec $HMCPS_MPI check $1"
END
quietly timeout 120 script --quiet --return --command "srun --ntasks 2 --pty bash typed.sh $config" /dev/null </dev/null
await "the batch jobs" queue_is_empty
for out in alone batch exec; do expect "$out.out" "ranks x threads = 1 x"; done
expect nested.out "2 ranks on 1 node"
expect wrapped.out "ranks x threads = 2 x"

echo "== Tasks with different options, and a task farm"
printf '%s\n' "0 $HMCPS_MPI $config --set sampler.seed=1" "1 $HMCPS_MPI $config --set sampler.seed=2" >seeds.conf
srun --ntasks 2 --mpi=pmix --multi-prog seeds.conf >seeds.out 2>&1 && fail "tasks with different seeds ran as one job"
expect seeds.out "sampler.seed is 1 on rank 0 and 2 on rank 1"
printf '%s\n' "0 $HMCPS_MPI summarize array" "1 $HMCPS_MPI summarize one-job" >farm.conf
srun --ntasks 2 --multi-prog farm.conf >farm.out
expect farm.out "Report: array/"
expect farm.out "Report: one-job/"

echo "== A limit on memory, which SLURM passes on to the tasks"
(ulimit -S -d 1000000 && srun --ntasks 2 --mpi=pmix "$HMCPS_MPI" bench --nside 8192) >memory.out 2>&1 && fail "a job ran past its limit"
expect memory.out "not enough memory: .* ulimit -d"
expect memory.out "exit code 1"

echo "== A user's own script with --overwrite, requeued; and then its folder is moved"
job=$(sbatch --parsable --requeue --open-mode append \
	--wrap "srun $HMCPS_MPI $config --set output.dir=$work/own --set sampler.samples=10000000 --overwrite")
await "samples" is_sampling own
scontrol requeue "$job"
await "the second start" grep -q "resuming at sample" "slurm-$job.out"
expect "slurm-$job.out" "in spite of --overwrite"
mv own own-moved
await "the stop" queue_is_empty
ended_as "$job" "ExitCode=1:0"
expect "slurm-$job.out" "saved in the new place, $work/own-moved"

echo "== 32 ranks, which lay out their own chains, and then share an ensemble"
crowd() { OMPI_MCA_mpi_yield_when_idle=1 sbatch --parsable --ntasks 32 --overcommit "$slurm/run.sbatch" "$@" --set sampler.burn_in=auto --set sampler.samples=; }
job=$(crowd "$config" --set "output.dir=$work/auto" --set sampler.chains=auto)
await "the automatic run" queue_is_empty
expect "slurm-$job.out" "32 ranks on 1 node"
expect "slurm-$job.out" "auto chose [0-9]* chains"
expect "slurm-$job.out" "reached sampler.target_ess"
job=$(crowd ensemble "$config" --simulate 40 --out "$work/ensemble" --set sampler.target_ess=50)
await "the ensemble" queue_is_empty
expect "slurm-$job.out" "32 at a time"
expect "slurm-$job.out" "Over 40 skies"

echo "== A scaling sweep"
"$slurm/scaling.sh" sweep "${HMCPS_SWEEP_LMAX:-256}" 1 2 --quiet --exclusive
await "the sweep" queue_is_empty
"$HMCPS_MPI" bench scaling sweep | tee table
[[ $(grep -c -E 'strong|weak' table) == 7 && -s sweep/scaling.png ]] || fail "the sweep is incomplete: $(cat sweep/*.log)"
mkdir -p "$top/build"
cp -R sweep "$top/build"
