#!/usr/bin/env bash
# Run the tests of --device cuda: on a GPU if there is one, and otherwise on the emulation.
# HMCPS_CUDA_DRIVER may name the driver. The tests that break a card on purpose always use the emulation.
set -euo pipefail
cd "$(dirname "$0")/../.."

kernels=${HMCPS_CUDA_DRIVER:-} jobs=${HMCPS_CUDA_DRIVER:-}
if [[ -z $kernels && $(nvidia-smi -L 2>/dev/null) == GPU* ]]; then
	kernels=libcuda.so.1 jobs=libcuda.so.1
elif [[ -z $kernels ]]; then
	echo "There is no GPU, so the kernels run on the emulation."
	kernels=$(scripts/cuda/emulation.sh checked) jobs=$(scripts/cuda/emulation.sh plain)
fi

# Go's cache of results does not know the card.
HMCPS_CUDA_DRIVER=$kernels go test -count 1 ./internal/device/cuda/... &
status=0
HMCPS_CUDA_DRIVER=$jobs go test -count 1 -p 1 -run GPU ./internal/sampler ./test || status=$?
wait $! || status=$?
exit "$status"
