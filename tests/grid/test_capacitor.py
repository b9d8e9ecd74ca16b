"""The series capacitor's varistor, gap, damping circuit, bypass and protection, seen from its two sides."""

import numpy as np
import pytest

from testset.grid.capacitor import TABLE_A1
from validation.grid_cases import SAMAMBAIA_CASES, events, run, system, times_s

BASE_V, FARADS, HENRIES = 183.8477e3, 84.8806e-6, 410e-6
CURVE_V, CURVE_A = (np.array(TABLE_A1) * [BASE_V, 1e3]).T


class Bank:
    """Phase A of bank 3 in a close AG fault. The varistor's current is inferred from the voltage across it."""

    def __init__(self, changes, fault=SAMAMBAIA_CASES["z1-ag"]):
        ratios = {"ct_ratio": 1, "vt_ratio": 1}
        terminals = [
            {"name": "local", "bus": "Samambaia", "towards": "bank 3", **ratios},
            {"name": "line", "bus": "C3 bank", "towards": "C3", **ratios},
        ]
        changes = {f"series_capacitors.0.{key}": value for key, value in changes.items()}
        network = system("samambaia-500kv", {"terminals": terminals, "step_s": 5e-6, **changes})
        simulation = run(network, fault, duration_s=0.08)
        self.times_s, self.amps = times_s(simulation), simulation.primary["local"][3]
        self.volts = simulation.primary["local"][0] - simulation.primary["line"][0]
        self.varistor_a = np.sign(self.volts) * np.interp(np.abs(self.volts), CURVE_V, CURVE_A, left=0)
        self.events = {text.removeprefix("bank 3: "): time_s for text, time_s in events(simulation).items()}

    def first_s(self, condition):
        return self.times_s[np.argmax(condition)]

    def ringing_v(self, from_s, to_s):
        return self.volts[(self.times_s > self.events["gap A fired"] + from_s)][: round((to_s - from_s) / 5e-6)]


def test_the_varistor_carries_what_the_capacitor_does_not():
    bank, bare = Bank({"protection": None}), Bank({"protection": None, "varistor": None})
    rest_a = bank.amps - bank.varistor_a
    assert np.abs(FARADS * np.diff(bank.volts) / 5e-6 - (rest_a[1:] + rest_a[:-1]) / 2).max() < 5
    assert np.abs(bank.varistor_a).max() > 10e3
    assert np.abs(bank.volts).max() < 1.3 * BASE_V < 0.5 * np.abs(bare.volts).max()


def test_a_curve_of_ones_own_sets_the_protective_level():
    bank = Bank({"protection": None, "varistor": {"base_kv": 100, "curve": [[1, 0.001], [1.01, 100]]}})
    assert 100e3 < np.abs(bank.volts).max() < 101e3


def test_current_protection_fires_the_gap_and_closes_the_bypass():
    bank = Bank({})
    passed_s = bank.first_s(np.abs(bank.varistor_a) > 10.85e3)
    expected = {
        "AG fault began": 0,
        "varistor A passed its current limit": passed_s,
        "gap A fired": passed_s + 0.0022,
        "bypass A closed": passed_s + 0.0224,
    }
    assert bank.events == pytest.approx(expected, abs=6e-6)
    assert np.abs(bank.volts[-4000:]).max() < 0.05 * BASE_V


def test_energy_protection_counts_the_varistors_joules():
    bank = Bank({"protection.current_ka": 1000, "protection.energy_mj": 20})
    passed_s = bank.first_s(np.cumsum(bank.volts * bank.varistor_a) * 5e-6 > 20e6)
    assert bank.events["varistor A passed its energy limit"] == pytest.approx(passed_s, abs=1e-5)
    assert bank.events["gap A fired"] == pytest.approx(passed_s + 0.0024, abs=1e-5)
    assert "varistor A passed its current limit" not in bank.events


def test_without_a_gap_the_varistor_conducts_until_the_bypass_closes():
    bank = Bank({"protection.gap_s": None, "protection.three_pole": True})
    closed_s = bank.events["bypass A closed"]
    assert bank.events["bypass B closed"] == closed_s
    assert bank.events["bypass C closed"] == closed_s
    assert "gap A fired" not in bank.events
    assert closed_s - 0.005 < bank.times_s[np.abs(bank.varistor_a) > 100][-1] < closed_s + 1e-4


def test_a_far_fault_leaves_the_bank_in_service():
    assert list(Bank({}, SAMAMBAIA_CASES["z2-ag"]).events) == ["AG fault began"]


@pytest.mark.parametrize("parallel_ohms", [None, 60])
def test_the_discharge_rings_and_decays_as_its_circuit_dictates(parallel_ohms):
    bank = Bank({"protection.damping.parallel_ohms": parallel_ohms, "protection.damping.sparkover_kv": 0})
    hertz = 1 / (2 * np.pi * np.sqrt(HENRIES * FARADS))
    early, late = (bank.ringing_v(cycles / hertz, (cycles + 1) / hertz) for cycles in (1, 7))
    spectrum = np.abs(np.fft.rfft(bank.ringing_v(0, 0.02), 200_000))
    per_s = 0.01446 / (2 * HENRIES) + (1 / (2 * parallel_ohms * FARADS) if parallel_ohms else 0)
    assert np.argmax(spectrum) == pytest.approx(hertz, rel=0.005)
    assert np.log(np.ptp(early) / np.ptp(late)) * hertz / 6 == pytest.approx(per_s, rel=0.1)


def test_the_damping_resistor_works_only_above_its_sparkover():
    sparked, always = Bank({}), Bank({"protection.damping.sparkover_kv": 0})
    assert np.ptp(sparked.ringing_v(0.005, 0.007)) / 2 < 1.1 * 13.55e3
    assert np.std(np.diff(sparked.ringing_v(0.02, 0.03))) > 3 * np.std(np.diff(always.ringing_v(0.02, 0.03)))
