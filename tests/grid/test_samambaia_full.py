"""The whole grid of Pinheiro 2021, against the paper's fault levels and against OpenDSS."""

import numpy as np
import pytest

from validation.grid_cases import run, system, times_s
from validation.samambaia import TABLE_6_1_KA, fault_level_ka

opendss_grid = pytest.importorskip("validation.opendss_grid", reason="it needs the package opendssdirect.py")


@pytest.fixture(scope="module")
def network():
    return system("samambaia-full")


@pytest.fixture(scope="module")
def opendss(network):
    return opendss_grid.OpenDssGrid(network)


@pytest.mark.parametrize(("bus", "kind"), TABLE_6_1_KA)
def test_the_data_gives_the_papers_fault_levels(opendss, bus, kind):
    pscad_ka, _ = TABLE_6_1_KA[bus, kind]
    assert opendss.fault_level_ka(bus, kind) == pytest.approx(pscad_ka, rel=0.05)


def test_the_transient_solver_settles_at_the_fault_level_of_opendss(network, opendss):
    assert fault_level_ka(network, "SB500", "AG") == pytest.approx(opendss.fault_level_ka("SB500", "AG"), rel=0.002)


def test_it_starts_in_the_load_flow_of_opendss(network, opendss):
    # Times count from the inception, where each source then has its own angle, as a sine.
    simulation = run(network, angle_deg=network.sources[0].angle_deg, prefault_s=0.01, duration_s=0.01)
    turning = np.exp(2j * np.pi * network.frequency_hz * times_s(simulation))
    for terminal, bus in (("local", "C3 bank"), ("remote", "SM500")):
        peak_v = np.sqrt(2) * 1e3 * opendss.phase_a_kv(bus)
        assert np.abs(simulation.primary[terminal][0] - (peak_v * turning).imag).max() < 0.001 * abs(peak_v)
