"""A Cobaya likelihood. In a Cobaya input file:

likelihood:
  hmcps.cobaya.BlackwellRao:
    run: path/to/out
    lmax: 200
"""

from typing import Any

from cobaya.likelihood import Likelihood as CobayaLikelihood
from cobaya.log import LoggedError

from hmcps._likelihood import Likelihood


class BlackwellRao(CobayaLikelihood):  # type: ignore[misc, unused-ignore]
    """The TT likelihood of an hmcps-mpi run. The options are the arguments of ``hmcps.Likelihood``."""

    type = "CMB"
    speed = 2000

    run: str | None = None
    lmin: int | None = None
    lmax: int | None = None
    method: str = "gaussianised"

    def initialize(self) -> None:
        if self.run is None:
            raise LoggedError(self.log, "Set `run` to the output folder of hmcps-mpi.")
        try:
            self._ln_l = Likelihood(self.run, self.lmin, self.lmax, self.method)
        except (OSError, ValueError) as error:
            raise LoggedError(self.log, "%s", error) from None
        self.log.info("Using the %s form for l = %d to %d.", self.method, self._ln_l.lmin, self._ln_l.lmax)
        if not self._ln_l.converged:
            self.log.warning("The chains in %s have not converged at every multipole: see its report.", self.run)
        if self.method == "joint" and self._ln_l.lmax > self._ln_l.joint_lmax:
            self.log.warning(
                "The joint form of this run converges only up to l = %d. Lower `lmax` or use the gaussianised form.",
                self._ln_l.joint_lmax,
            )

    def get_requirements(self) -> dict[str, Any]:
        return {"Cl": {"tt": self._ln_l.lmax}}

    def logp(self, **params_values: Any) -> float:
        return self._ln_l(self.provider.get_Cl(ell_factor=False, units="FIRASmuK2")["tt"])
