"""A simulation's terminals as COMTRADE records."""

from dataclasses import replace
from pathlib import Path

from testset.errors import InputError
from testset.files.stamps import now
from testset.files.toml import Loaded
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import from_waveform
from testset.grid.instruments.chain import Chain
from testset.grid.scenario import Scenario
from testset.grid.simulate import Simulation, simulate
from testset.grid.system import System
from testset.signals.resample import averaged

RATES_HZ = (200, 10_000_000)


def export_simulation(
    system: Loaded[System], scenario: Scenario, chain: Chain, rate_hz: float, folder: Path, overwrite: bool
) -> tuple[Simulation, dict[str, Path]]:
    """Write each terminal's record, in primary values and on one clock."""
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise InputError(f"--rate must lie between {RATES_HZ[0]:,} and {RATES_HZ[1]:,} Hz.")
    paths = {terminal.name: folder / f"{terminal.name}.cfg" for terminal in system.value.terminals}
    taken = [file for path in paths.values() for file in (path, path.with_suffix(".dat")) if file.exists()]
    if taken and not overwrite:
        raise InputError(f"{taken[0]} already exists. Give --out another folder, or add --overwrite.")
    try:
        simulation = simulate(system.value, scenario, 1 / rate_hz)
    except InputError as error:
        raise InputError(f"{system.path}: {error}") from None
    start = now().replace(tzinfo=None)
    for terminal in system.value.terminals:
        fine = chain.apply(simulation.waveform(terminal.name))
        record = from_waveform(
            replace(fine, samples=averaged(fine.samples, fine.rate_hz, rate_hz), rate_hz=rate_hz),
            fine.logic,
            station=f"{system.path.stem} {terminal.name} (simulated)",
            start=start,
            ct_ratio=terminal.ct_ratio,
            vt_ratio=terminal.vt_ratio,
            side="primary",
        )
        write_comtrade(record, paths[terminal.name])
    return simulation, paths
