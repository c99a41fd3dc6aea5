"""Real runs of hmcps-mpi for the tests: $HMCPS_BINARY, or the one on the PATH."""

import os
import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def binary():
    path = os.environ.get("HMCPS_BINARY") or shutil.which("hmcps-mpi")
    if path is None:
        pytest.skip("needs hmcps-mpi: set HMCPS_BINARY")
    return path


@pytest.fixture(scope="session")
def program(binary):
    def call(*args):
        done = subprocess.run([binary, *map(str, args)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return call


@pytest.fixture(scope="session")
def analyse(program, tmp_path_factory):
    def make(flags, *sets):
        folder = tmp_path_factory.mktemp("sky")
        program("simulate", folder, *flags.split(), *(f"--set={s}" for s in sets))
        program("run", folder / "config.yaml", "--threads", 1)
        return folder / "out"

    return make


@pytest.fixture(scope="session")
def unbinned(analyse):
    sets = ["sampler.chains=2", "sampler.burn_in=100", "sampler.samples=400", "output.realizations_every=200"]
    return analyse("--nside 16 --lmax 32 --dipole 3000", *sets)


@pytest.fixture(scope="session")
def binned(analyse):
    sets = ["sampler.burn_in=100", "sampler.samples=400", "model.bins=[2, 3, 6, 12, 20, 33]", "model.marginalize=[]"]
    return analyse("--nside 16 --lmax 32", *sets, "sampler.method=gibbs")


@pytest.fixture(scope="session")
def polarised(analyse):
    sets = ["sampler.burn_in=100", "sampler.samples=600", "model.bins={TT: [2, 5, 8, 11, 17], BB: [2, 8, 17]}"]
    return analyse("--nside 8 --lmax 16 --fields TEB --pol-noise 0.003", *sets, "output.realizations_every=600")


@pytest.fixture(scope="session")
def e_and_b(analyse):
    return analyse("--nside 8 --lmax 16 --fields EB --noise 0.003", "sampler.burn_in=100", "sampler.samples=400")


@pytest.fixture(scope="session")
def parameters(analyse):
    """Two amplitudes, whose names neither GetDist nor ArviZ could take as they are."""
    both = ", ".join(
        f'"{name}": {{template: truth.txt, spectra: [{spectrum}], reference: 1, range: [0.1, 4]}}'
        for name, spectrum in [("A_E/1", "EE"), ("draw", "BB")]
    )
    sets = ["sampler.burn_in=100", "sampler.samples=300", "model.spectrum=truth.txt", f"model.parameters={{{both}}}"]
    return analyse("--nside 8 --lmax 16 --fields EB --noise 0.003", *sets, "sampler.chains=2", "report.bins=")


@pytest.fixture
def scratch(unbinned, tmp_path):
    """A copy of a run that the test may damage."""
    return shutil.copytree(unbinned, tmp_path / "out")


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not os.environ.get("HMCPS_LONG"):
        pytest.skip("set HMCPS_LONG=1 to run")
