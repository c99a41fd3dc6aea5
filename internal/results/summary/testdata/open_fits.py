"""Open each FITS file with astropy, and each map with healpy too. A warning is an error."""

import sys
import warnings

import healpy as hp
from astropy.io import fits

warnings.simplefilter("error", fits.verify.VerifyWarning)
warnings.simplefilter("error", UserWarning)
for path in sys.argv[1:]:
    with fits.open(path, checksum=True) as file:
        file.verify("exception")
        assert any(hdu.data is not None and len(hdu.data) for hdu in file), path
        if file[-1].header.get("PIXTYPE") == "HEALPIX":
            assert hp.get_nside(hp.read_map(path)) == file[-1].header["NSIDE"], path
