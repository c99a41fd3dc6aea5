# `make help` lists the targets.

PREFIX ?= /usr/local
VERSION := $(shell scripts/version.sh)
BINARY := bin/hmcps-mpi
CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/hmcps

# Runs a command with the MPI that MPICC names, or else the system's.
WITH_MPI := scripts/with-mpi.sh

# A Python of your own, given as HMCPS_PYTHON, is used as it is.
PYTHON := $(or $(HMCPS_PYTHON),$(CACHE)/test/bin/python)

# Tests start more ranks than a laptop has cores, and CI starts them as root.
TEST_ENV := OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_mpi_yield_when_idle=1 \
	OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
	OMPI_MCA_hwloc_base_binding_policy=none OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	HMCPS_PYTHON="$(PYTHON)"

.PHONY: build demo install check-prefix uninstall dist wheel test test-go test-python test-release test-chains test-api test-race \
	test-cuda test-mpich test-arm64 test-netns test-slurm test-packages test-wheel lint ptx check-generated bench figures paper venv clean help
.NOTPARALLEL:

build: ## build bin/hmcps-mpi; MPICC=... chooses the MPI
	@scripts/deps.sh build
	$(WITH_MPI) go build -ldflags "-X main.version=$(VERSION)" -o $(BINARY) ./cmd/hmcps-mpi
	@$(BINARY) --version

demo: build ## simulate a sky, sample it and write a report in hmcps-demo/
	$(BINARY) demo

# Under sudo, Go and the loaded modules are usually out of reach, so root takes the binary as it finds it.
install: check-prefix $(if $(and $(SUDO_USER),$(wildcard $(BINARY))),,build) ## install under PREFIX (/usr/local)
	scripts/install.sh $(BINARY) "$(DESTDIR)$(PREFIX)"

check-prefix:
	@scripts/install.sh --check "$(DESTDIR)$(PREFIX)"

uninstall: ## remove what install put under PREFIX
	scripts/install.sh --remove "$(DESTDIR)$(PREFIX)"

dist: build ## make a Debian package and a source archive in dist/
	@scripts/deps.sh dist
	scripts/dist.sh $(BINARY) $(VERSION) dist

wheel: ## make a Python wheel in dist/ that holds the program, built without MPI
	@scripts/deps.sh wheel python
	@scripts/venv.sh "$(CACHE)/wheel" scripts/requirements/wheel.txt
	scripts/wheel/build.sh "$(CACHE)/wheel" $(VERSION) dist

test: test-go test-python ## run the Go and Python tests; HMCPS_LONG=1 adds the slow ones

# The tests in test/ take longest, so they start first.
test-go: build venv
	@scripts/deps.sh fitsverify || echo "The tests that need it will skip."
	@$(TEST_ENV) $(WITH_MPI) go test -timeout 30m ./test ./...

test-python: build venv
	@$(TEST_ENV) HMCPS_BINARY="$(CURDIR)/$(BINARY)" PYTHONPATH="$(CURDIR)/python/src" "$(PYTHON)" -m pytest -q python \
		$$("$(PYTHON)" -c 'import xdist' 2>/dev/null && echo --numprocesses=2 --dist=loadfile)

test-release: build ## hold short chains against those of release 0.1.0; RELEASE=... names a binary of it
	@$(TEST_ENV) $(WITH_MPI) scripts/test/release.sh $(BINARY) "$(CACHE)" $(RELEASE)

test-chains: build ## hold short chains of split-hmc against those of an earlier binary, which EARLIER=... names
	@$(TEST_ENV) $(WITH_MPI) scripts/test/chains.sh $(BINARY) $(EARLIER)

test-api: ## check that pkg/ still has the API of every release
	@scripts/deps.sh build
	@$(WITH_MPI) scripts/test/api.sh "$(CACHE)"

test-race: ## run the threaded code under the race detector
	@scripts/deps.sh build
	@$(TEST_ENV) $(WITH_MPI) scripts/test/race.sh

test-cuda: ## test --device cuda on a GPU, or on an emulation if there is none
	@scripts/deps.sh build g++
	@$(TEST_ENV) $(WITH_MPI) scripts/test/cuda.sh

test-mpich: ## run the MPI tests and a short job under Debian's MPICH
	@scripts/deps.sh build mpich
	@$(TEST_ENV) MPICC=mpicc.mpich $(WITH_MPI) scripts/test/mpich.sh

test-arm64: build ## cross-compile for arm64, and run a short job under QEMU
	@scripts/deps.sh arm64
	scripts/test/arm64.sh $(BINARY) "$(CACHE)/arm64"

test-netns: build ## as root: compare a run over TCP between two network namespaces with one on one host
	@scripts/deps.sh netns
	@$(TEST_ENV) scripts/test/netns.sh $(BINARY)

test-slurm: build ## as root: run the batch scripts under a one-node SLURM
	@scripts/deps.sh slurm
	scripts/test/slurm.sh $(BINARY)

test-packages: dist ## as root: install from the package, the archive and a clone, and run the demo as nobody
	@$(TEST_ENV) scripts/test/packages.sh dist $(VERSION)

test-wheel: build wheel ## install the wheel in a new environment, and run a job with foregrounds from arrays
	@$(TEST_ENV) $(WITH_MPI) scripts/test/wheel.sh dist $(BINARY)

lint: venv ## check the style and types of the Go, Python and shell code
	@scripts/deps.sh build lint
	$(WITH_MPI) scripts/lint.sh "$(PYTHON)" "$(CACHE)"

ptx: ## compile the GPU's kernels to the code that the program embeds
	@scripts/deps.sh python
	@scripts/venv.sh "$(CACHE)/cuda" scripts/requirements/cuda.txt
	"$(CACHE)/cuda/bin/python" scripts/cuda/ptx.py

check-generated: ptx ## regenerate the vector kernels and the GPU's code, and fail if they change
	go generate ./internal/kernel/...
	@changed=$$(git status --porcelain internal/kernel '*.ptx'); test -z "$$changed" || { echo "$$changed"; exit 1; }

bench: build venv ## time the gradient beside ducc0; ARGS=... names other tables
	@$(TEST_ENV) $(WITH_MPI) "$(PYTHON)" scripts/bench/tables.py $(or $(ARGS),machine gradient)

figures: build venv ## measure the manual's tables of speed and cost, and rewrite them; ARGS=... names some
	@$(TEST_ENV) $(WITH_MPI) "$(PYTHON)" scripts/bench/tables.py --write $(ARGS)

paper: build venv ## repeat the studies of Taylor, Ashdown and Hobson (2008) in build/paper; ARGS=... goes to the script
	PYTHONPATH="$(CURDIR)/python/src" "$(PYTHON)" scripts/paper/paper.py --binary $(BINARY) --out build/paper $(ARGS)

venv:
ifndef HMCPS_PYTHON
	@scripts/deps.sh python
	@scripts/venv.sh "$(CACHE)/test" scripts/requirements/test.txt
endif

clean: ## remove what was built
	rm -rf bin build dist

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "%-16s %s\n", $$1, $$2 }' Makefile
