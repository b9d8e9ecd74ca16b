"""Builders, and the instruments as ngspice circuits typed from the paper's tables rather than from our files."""

import subprocess

import numpy as np
import pytest

from testset.files.toml import validate
from testset.grid.instruments.chain import Instruments, load_instruments
from validation.ngspice_converter import INSTALLED

needs_ngspice = pytest.mark.skipif(not INSTALLED, reason="ngspice is not installed")

CT = {"saturation_v": 200, "winding_ohm": 0.5, "burden_ohm": 3.5}
BUTTERWORTH = {"kind": "butterworth", "order": 2, "cutoff_hz": 8000}


def chain(named_in=None, **keys):
    return load_instruments(validate(Instruments, keys, "plan.toml"), named_in)


def _ideal(ratio, c1, c2):
    """A transformer from `core` to `sec`, and `out` as the terminals' voltage over the ideal ratio."""
    return f"""
Et turns 0 core 0 {1 / ratio}
Vt turns sec 0
Ft core 0 Vt {1 / ratio}
Eout out 0 term 0 {ratio * (c1 + c2) / c1}
"""


CCVTS = {
    "reis-1": """
C1 in tap 10.4n
C2 tap 0 65.4n
Rc tap a 9.1k
Lc a b 86.3
Cc tap b 493.2n
Cp b 0 9.3p
Rp b c 920
Lp c core 114.7
Vs sec term 0
Rm term 0 50.6
Lm term 0 0.2777
Cf term d 166.39u
Lf1 d f 10.87m
Lf2 f term 47.39m
Kf Lf1 Lf2 {-9.31/sqrt(10.87*47.39)}
Rf f 0 4.99
"""
    + _ideal(152.6, 10.4, 65.4),
    "reis-4": """
Ca in a 4050p
Rca a tap 2469
Cb tap b 42138p
Rcb b 0 243.6
Rc tap c 608
Lc c d 159.57
Cc tap d 144.78p
Cp d 0 149.7p
Rp d e 446
Lp e core 4.68
Lm core 0 21439
Rs sec f 48.5m
Ls f term 0.143m
Rcsf term g 5.56
Lcsf g 0 0.354
Rcsf1 term 0 186
"""
    + _ideal(100.5, 4050, 42138),
    "reis-5": """
C1 in a 1.605n
R1 a tap 3310.7
C2 tap b 89.991n
R2 b 0 59.0338
Rle tap c 950.06
Lle c d 67.922
Rpe d e 850.02
Lpe e core 4.4433
Rse sec f 0.2467
Lse f term 649.91u
Cf term g 165.36u
Rcf g i 0.08
Lf term h 54.3m
Rlf h i 1.2301
Rf i 0 13.333
Ro term 0 29.551
Lo term 0 0.0982
"""
    + _ideal(75.8503, 1.605, 89.991),
}


def sweep(folder, circuit):
    """Frequencies from 1 Hz to 100 kHz, and the gain from `in` to `out` at each."""
    (folder / "ac.cir").write_text(
        f"ac\nVin in 0 ac 1\n{circuit}\n.option noopac\n.save v(out)\n.ac dec 20 1 100k\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "-r", "ac.raw", "ac.cir"], cwd=folder, capture_output=True, check=True, timeout=60)
    rows = np.frombuffer((folder / "ac.raw").read_bytes().split(b"Binary:\n", 1)[1], complex).reshape(-1, 2).T
    return rows[0].real, rows[1]
