"""A faster time loop, a block of steps at a time, for a small linear network with no wave filter or threshold.

No wave that sets out within a block arrives within it, so each row of the matrix can be worked along time with vector
instructions. Only the histories' dependence on one another is left to go step by step. The results are those of
`kernel.advance`, to rounding, and that module describes `known` and `solved`.
"""

import numpy as np

from testset.grid.emt.circuit import SOURCE_VARIABLES
from testset.grid.emt.kernel import FOUR, ONE, THREE, TWO, RunState, SparseMatrix
from testset.signals.arrays import Floats, compiled

# A block is a whole number of vectors long. Its bounds, in steps, are chosen for speed and change no result.
_VECTOR_STEPS = 4
_SHORTEST_BLOCK = 4
_LONGEST_BLOCK = 64
# The least number of steps between two rewinds of the tape.
_SPARE_TAPE_STEPS = 256


def steps_per_block(state: RunState) -> int | None:
    """The length of a block, or None where blocks do not serve: a wave is too quick, or has a filter."""
    quickest_wave = int(state.delays.whole_steps.min(initial=_LONGEST_BLOCK + 1)) - 1  # its newest tap
    steps = quickest_wave // _VECTOR_STEPS * _VECTOR_STEPS
    if len(state.filters.waves) > 0 or steps < _SHORTEST_BLOCK:
        return None
    return steps


@compiled
def advance_blocks(
    matrix: SparseMatrix,
    history_coupling: SparseMatrix,
    state: RunState,
    step: int,
    blocks: int,
    block_steps: int,
    radians_per_step: float,
) -> int:
    """Solve `blocks` times `block_steps` steps after `step`, and return the last.

    `history_coupling` gives the next histories from the last, and `matrix` lacks those terms.
    """
    starts, columns, weights = matrix
    known, solved, delays, joints, _, record = state
    joint_waves, passing, arrivals, departures, rows = joints
    ring, whole_steps, taps = delays
    outputs, waves, past_steps = len(starts) - 1, len(whole_steps), len(ring)
    after_waves = len(known) - SOURCE_VARIABLES
    histories = after_waves - waves
    length = np.uint64(block_steps)

    # The tape is the ring unrolled: a row for each wave, in order of time. The next step is written at `head`.
    # Loops stand in for slices throughout, which numba takes seconds to compile.
    tape = np.empty((waves, past_steps + max(past_steps, _SPARE_TAPE_STEPS)))
    head = past_steps
    for t in range(past_steps):
        for wave in range(waves):
            tape[wave, t] = ring[(step + 1 + t) % past_steps, wave]
    # These are `known` and `solved`, with a column for each step of a block.
    knowns, solveds = np.zeros((len(known), block_steps)), np.zeros((outputs, block_steps))
    turn_per_step = np.exp(1j * radians_per_step)
    source_phase = np.exp(1j * radians_per_step * step)

    for _ in range(blocks):
        # Rewind the tape if this block would not fit on it.
        if head + block_steps > tape.shape[1]:
            shift = np.uint64(head - past_steps)
            for wave in range(waves):
                for t in range(np.uint64(past_steps)):
                    tape[wave, t] = tape[wave, t + shift]
            head = past_steps

        # Gather the sources and the arriving waves.
        for t in range(length):
            source_phase *= turn_per_step
            knowns[after_waves, t], knowns[after_waves + 1, t] = source_phase.real, source_phase.imag
        for wave in arrivals:
            oldest_at = np.uint64(head - whole_steps[wave] - 2)
            wa, wb, wc, wd = taps[wave, 3], taps[wave, 2], taps[wave, 1], taps[wave, 0]
            wave_row = np.uint64(histories + wave)
            for t in range(length):
                at = oldest_at + t
                older = wa * tape[wave, at] + wb * tape[wave, at + ONE]
                knowns[wave_row, t] = older + (wc * tape[wave, at + TWO] + wd * tape[wave, at + THREE])

        # Multiply, four terms at a time. The histories' rows come first, and are completed before the others use them.
        for done, row in enumerate(rows):
            if done == histories:
                _step_histories(history_coupling, solved, knowns, solveds)
            first, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
            if first == end:
                for t in range(length):
                    solveds[row, t] = 0.0
            for n in range(first, end, FOUR):
                a, b, c, d = columns[n], columns[n + ONE], columns[n + TWO], columns[n + THREE]
                wa, wb, wc, wd = weights[n], weights[n + ONE], weights[n + TWO], weights[n + THREE]
                for t in range(length):
                    total = (wa * knowns[a, t] + wb * knowns[b, t]) + (wc * knowns[c, t] + wd * knowns[d, t])
                    solveds[row, t] = total if n == first else solveds[row, t] + total

        # Send the waves, and record. With no varistors, the probes follow the waves in `solved`.
        write_at = np.uint64(head)
        for wave in departures:
            wave_row = np.uint64(histories + wave)
            for t in range(length):
                tape[wave, write_at + t] = solveds[wave_row, t]
        for joint in range(len(passing)):
            left, right = joint_waves[joint, 0], joint_waves[joint, 1]
            to_left, to_right = joint_waves[joint, 2], joint_waves[joint, 3]
            left_at, oldest_at = np.uint64(head - whole_steps[left]), np.uint64(head - whole_steps[right] - 2)
            wa, wb, wc, wd = taps[right, 3], taps[right, 2], taps[right, 1], taps[right, 0]
            passing_share = passing[joint]
            for t in range(length):
                at = oldest_at + t
                from_left, older = tape[left, left_at + t], wa * tape[right, at] + wb * tape[right, at + ONE]
                from_right = older + (wc * tape[right, at + TWO] + wd * tape[right, at + THREE])
                exchanged = passing_share * (from_left - from_right)
                tape[to_left, write_at + t] = from_left - exchanged
                tape[to_right, write_at + t] = from_right + exchanged
        for t in range(length):
            for probe in range(np.uint64(record.shape[1])):
                record[np.uint64(step + 1) + t, probe] = solveds[np.uint64(after_waves) + probe, t]
        step += block_steps
        head += block_steps

    # Leave the state as single steps would have left it.
    for entry in range(len(known)):
        known[entry] = knowns[entry, -1]
    for entry in range(outputs):
        solved[entry] = solveds[entry, -1]
    for t in range(past_steps):
        for wave in range(waves):
            ring[(step + 1 + t) % past_steps, wave] = tape[wave, head - past_steps + t]
    return step


@compiled
def _step_histories(coupling: SparseMatrix, solved: Floats, knowns: Floats, solveds: Floats) -> None:
    """Go through a block, adding what each step's histories give to the next one's. `solved` carries them along."""
    starts, columns, weights = coupling
    histories = np.uint64(len(starts) - 1)
    for t in range(np.uint64(knowns.shape[1])):
        for row in range(histories):
            knowns[row, t] = solved[row]
        n = np.uint64(0)
        for row in range(histories):
            total = solveds[row, t]
            while n < starts[row + ONE]:
                a, b, c, d = columns[n], columns[n + ONE], columns[n + TWO], columns[n + THREE]
                pair = weights[n] * knowns[a, t] + weights[n + ONE] * knowns[b, t]
                next_pair = weights[n + TWO] * knowns[c, t] + weights[n + THREE] * knowns[d, t]
                total += pair + next_pair
                n += FOUR
            solveds[row, t] = total
            solved[row] = total
