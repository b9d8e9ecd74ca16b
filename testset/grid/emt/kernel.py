"""The time loop. Between switchings, a step is one sparse matrix product, from `known` to `solved`.

| Part | `known` | `solved` |
|---|---|---|
| Inductors and capacitors | Each one's history | Each one's history for the next step |
| Waves | What arrives | What is sent |
| Sources | cos ωt and sin ωt | |
| Varistors | Each one's current | Each one's voltage |
| Saturations | Each one's current | Each one's flux |
| Probes | | Each one's value |

The parts stand in that order. After them, `solved` has each varistor's current and then its energy, which the loop
works out by itself. They are there so that they can be watched as a probe is.

In a large network that product would be dense. There, `stages` first solves the equations by substitution: each of its
rows appends one value to `known`, which the later rows and the product may use.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from testset.grid.emt.circuit import SOURCE_VARIABLES
from testset.signals.arrays import Floats, Ints, compiled

# Indices in the loops are unsigned, which spares numba its check for negative ones. They stay so only if what is
# added to them is unsigned too.
ONE, TWO, THREE, FOUR = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)

TAPS = 4

# The loops take this many terms of a row at a time.
_TERMS_AT_A_TIME = 4
# As a share of a row's largest term. Parts that only a travelling wave joins leave nothing but rounding error in each
# other's rows.
_NEGLIGIBLE_TERM = 1e-13
# The currents of saturated limbs have settled once a pass moves none by this share of itself. A few passes are usual.
# Thousands are needed only at a long step, where an unearthed star leaves the limbs nothing but each other.
_SETTLED = 1e-7
_MOST_PASSES = 20_000


class SparseMatrix(NamedTuple):
    """A row's terms run from `starts[row]` up to `starts[row + 1]`, padded with zeros to a multiple of four."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    weights: Floats

    @classmethod
    def from_dense(cls, rows: Floats) -> "SparseMatrix":
        sizes = np.abs(rows, order="C")
        kept = np.flatnonzero(sizes > _NEGLIGIBLE_TERM * sizes.max(axis=1, keepdims=True, initial=0))
        in_row, in_column = np.divmod(kept, max(rows.shape[1], 1))
        return cls._padded(np.bincount(in_row, minlength=len(rows)), in_column, rows[in_row, in_column])

    @classmethod
    def from_csr(cls, rows: csr_array) -> "SparseMatrix":
        rows.eliminate_zeros()
        rows.sort_indices()
        return cls._padded(np.diff(rows.indptr), rows.indices.astype(np.int64), rows.data)

    @classmethod
    def _padded(cls, lengths: Ints, term_columns: Ints, term_weights: Floats) -> "SparseMatrix":
        """From the number of terms in each row, and all the terms in order."""
        padding = -lengths % _TERMS_AT_A_TIME
        starts = np.append(0, np.cumsum(lengths + padding))
        places = np.arange(len(term_weights)) + np.repeat(np.cumsum(padding) - padding, lengths)
        columns, weights = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1])
        columns[places] = term_columns
        weights[places] = term_weights
        return cls(starts.astype(np.uint32), columns, weights)


NO_STAGES = SparseMatrix.from_dense(np.zeros((0, 0)))


class WaveDelays(NamedTuple):
    """What each wave has sent, and how long it takes to arrive: `whole_steps` and a fraction of one more.

    What arrives is interpolated from four steps, the newest `whole_steps` - 1 ago. `taps` has a row of their weights.

    `ring` has a column for each wave. Step n stands in row n modulo the number of rows, which is a power of two.
    """

    ring: Floats
    whole_steps: Ints
    taps: Floats


class Joints(NamedTuple):
    """Most waves only go from one `Joint` of a line to the next. The loops pass those on directly, for speed.

    `waves` has a row for each joint, of its four waves. That leaves `arrivals` and `departures` as the waves that the
    network takes and sends, and `rows` as the entries of `solved` that it needs. The product's other rows are empty.
    """

    waves: NDArray[np.uint32]
    passing: Floats
    arrivals: NDArray[np.uint32]
    departures: NDArray[np.uint32]
    rows: NDArray[np.uint32]


class WaveFilters(NamedTuple):
    """The `PoleFilter` of each of `waves`, in a column of its own. Those with fewer terms are padded with no gain."""

    waves: NDArray[np.uint32]
    direct: Floats
    poles: Floats
    gains: Floats
    states: Floats


class VaristorCurves(NamedTuple):
    """Each varistor as the network sees it, in a row of its own.

    `amps` is its current against `open_volts`, the voltage that it would see if it carried none. `effects` is what
    one ampere in it adds to `solved`.
    """

    effects: Floats
    open_volts: Floats
    amps: Floats


class SaturationCurves(NamedTuple):
    """Each `Saturation`, in a row of its own.

    `effects` is what one ampere in it adds to `solved`, and `flux_effects` is the part of that which holds the fluxes.
    """

    effects: Floats
    flux_effects: Floats
    residuals: Floats
    knees: Floats
    henries: Floats


class Thresholds(NamedTuple):
    """The loop stops once `solved[row] * sign > level` for any of these."""

    rows: Ints
    signs: Floats
    levels: Floats


class RunState(NamedTuple):
    """Everything that the loops change in place. `record` has a row for each step, of the first few probes."""

    known: Floats
    solved: Floats
    delays: WaveDelays
    joints: Joints
    filters: WaveFilters
    record: Floats


@compiled
def advance(
    stages: SparseMatrix,
    matrix: SparseMatrix,
    curves: VaristorCurves,
    iron: SaturationCurves,
    thresholds: Thresholds,
    state: RunState,
    step: int,
    last_step: int,
    step_s: float,
    omega: float,
) -> int:
    """Solve the steps after `step`, up to `last_step` or until a threshold is passed. Returns the last one solved."""
    stage_starts, stage_columns, stage_weights = stages
    starts, columns, weights = matrix
    iron_effects, _, residuals, knees, _ = iron
    effects, open_volts, curve_amps = curves
    watched_rows, signs, levels = thresholds
    last_known, solved, delays, joints, filters, record = state
    joint_waves, passing, arrivals, departures, rows = joints
    ring, whole_steps, taps = delays
    filtered_waves, direct, poles, gains, filter_states = filters

    outputs, waves, varistors, limbs = len(starts) - 1, len(whole_steps), len(effects), len(knees)
    first_stage = len(last_known)
    known = np.zeros(first_stage + len(stage_starts) - 1)
    for entry in range(first_stage):
        known[entry] = last_known[entry]
    histories = first_stage - limbs - varistors - SOURCE_VARIABLES - waves
    after_waves = histories + waves
    arriving, sent = known[histories:after_waves], solved[histories:after_waves]
    varistor_volts, probes = solved[after_waves:], solved[after_waves + varistors + limbs :]
    fluxes, iron_amps = solved[after_waves + varistors :], known[first_stage - limbs : first_stage]
    filtered = len(filtered_waves)
    delayed, totals = np.zeros(filtered), np.zeros(filtered)
    ring_mask = len(ring) - 1
    turn_per_step = np.exp(1j * omega * step_s)
    source_phase = np.exp(1j * omega * step_s * step)

    threshold_passed = False
    while step < last_step and not threshold_passed:
        step += 1

        # Gather what is known: the sources, the histories, and the waves after their delays and filters.
        source_phase *= turn_per_step
        known[after_waves], known[after_waves + 1] = source_phase.real, source_phase.imag
        for history in range(histories):
            known[history] = solved[history]
        for arrival in range(len(arrivals)):
            wave = arrivals[arrival]
            newest, total = step - whole_steps[wave] + 1, 0.0
            for tap in range(TAPS):
                total += taps[wave, tap] * ring[np.uint64((newest - tap) & ring_mask), wave]
            arriving[wave] = total
        for column in range(filtered):
            delayed[column] = arriving[filtered_waves[column]]
            totals[column] = direct[column] * delayed[column]
        for term in range(len(poles)):
            for column in range(filtered):
                held = delayed[column] + poles[term, column] * (filter_states[term, column] - delayed[column])
                filter_states[term, column] = held
                totals[column] += gains[term, column] * held
        for column in range(filtered):
            arriving[filtered_waves[column]] = totals[column]

        # Solve the network as if no varistor conducted and no iron were saturated.
        n = np.uint64(0)
        for stage in range(np.uint64(len(stage_starts) - 1)):
            total = 0.0
            while n < stage_starts[stage + ONE]:
                a, b, c, d = stage_columns[n], stage_columns[n + ONE], stage_columns[n + TWO], stage_columns[n + THREE]
                pair = stage_weights[n] * known[a] + stage_weights[n + ONE] * known[b]
                next_pair = stage_weights[n + TWO] * known[c] + stage_weights[n + THREE] * known[d]
                total += pair + next_pair
                n += FOUR
            known[np.uint64(first_stage) + stage] = total
        n = np.uint64(0)
        for needed in range(len(rows)):
            row = rows[needed]
            total = 0.0
            while n < starts[row + ONE]:
                pair = weights[n] * known[columns[n]] + weights[n + ONE] * known[columns[n + ONE]]
                next_pair = weights[n + TWO] * known[columns[n + TWO]] + weights[n + THREE] * known[columns[n + THREE]]
                total += pair + next_pair
                n += FOUR
            solved[row] = total

        # Add the effect of each varistor that is beyond point 1 of its curve, where it starts to conduct.
        for varistor in range(varistors):
            open_v = varistor_volts[varistor]
            amps = 0.0
            if abs(open_v) > open_volts[varistor, 1]:
                amps = np.sign(open_v) * _on_curve(abs(open_v), open_volts[varistor], curve_amps[varistor])
                for output in range(outputs):
                    solved[output] += amps * effects[varistor, output]
            known[after_waves + SOURCE_VARIABLES + varistor] = amps
            current_row = outputs + 2 * varistor
            solved[current_row] = amps
            solved[current_row + 1] += amps * varistor_volts[varistor] * step_s

        # Add the effect of the iron, if any of it is beyond its knee.
        saturated = False
        for limb in range(limbs):
            saturated |= abs(fluxes[limb] + residuals[limb]) > knees[limb]
        if saturated:
            _settle_iron(iron, fluxes, iron_amps)
        for limb in range(limbs):
            if not saturated:
                iron_amps[limb] = 0.0
            elif iron_amps[limb] != 0:
                for output in range(outputs):
                    solved[output] += iron_amps[limb] * iron_effects[limb, output]

        # Send the waves, record, and stop if a threshold is passed.
        now = np.uint64(step & ring_mask)
        for departure in range(len(departures)):
            ring[now, departures[departure]] = sent[departures[departure]]
        for joint in range(len(passing)):
            left, right = joint_waves[joint, 0], joint_waves[joint, 1]
            from_left = ring[np.uint64((step - whole_steps[left]) & ring_mask), left]
            from_right = ring[np.uint64((step - whole_steps[right]) & ring_mask), right]
            if taps[right, 1] != 1:
                newest, from_right = step - whole_steps[right] + 1, 0.0
                for tap in range(TAPS):
                    from_right += taps[right, tap] * ring[np.uint64((newest - tap) & ring_mask), right]
            exchanged = passing[joint] * (from_left - from_right)
            ring[now, joint_waves[joint, 2]] = from_left - exchanged
            ring[now, joint_waves[joint, 3]] = from_right + exchanged
        for probe in range(record.shape[1]):
            record[np.uint64(step), probe] = probes[probe]
        for watched in range(len(watched_rows)):
            if solved[watched_rows[watched]] * signs[watched] > levels[watched]:
                threshold_passed = True

    for entry in range(first_stage):
        last_known[entry] = known[entry]
    return step


@compiled
def _settle_iron(iron: SaturationCurves, open_fluxes: Floats, amps: Floats) -> None:
    """Bring `amps` from the last step's currents to this one's. `open_fluxes` are the fluxes with no such currents.

    The windings tie the limbs to each other, so each in turn takes the current that the others' leave it
    (Gauss-Seidel). This converges because the network is passive.
    """
    _, flux_effects, residuals, knees, henries = iron
    for _ in range(_MOST_PASSES):
        settled = True
        for limb in range(len(amps)):
            flux = open_fluxes[limb] + residuals[limb]
            for other in range(len(amps)):
                if other != limb:
                    flux += amps[other] * flux_effects[other, limb]
            excess = np.sign(flux) * max(abs(flux) - knees[limb], 0.0)
            new_amps = excess / (henries[limb] - flux_effects[limb, limb])
            settled &= abs(new_amps - amps[limb]) <= _SETTLED * abs(new_amps)
            amps[limb] = new_amps
        if settled:
            return


@compiled
def _on_curve(x: float, xs: Floats, ys: Floats) -> float:
    """Linear interpolation that, unlike `np.interp`, carries the last segment on beyond the last point."""
    k = 1
    while k < len(xs) - 1 and xs[k] < x:
        k += 1
    return float(ys[k - 1] + (x - xs[k - 1]) * (ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1]))
