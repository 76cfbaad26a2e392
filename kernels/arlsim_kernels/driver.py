"""Run a program of stages over many replications, one a lane, or over given data.

A program has a line for each stage: its address, the start of its parameters, and the first rows of its
state, its input and its output. ``generators`` has a line for each generator: four keys, then its row.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from arlsim_kernels.compiler import STAGE_SIGNATURE, inline, kernel
from arlsim_kernels.generator import seed
from arlsim_kernels.lanes import (
    Rows,
    Vec,
    any_lane,
    convert,
    count_bits,
    lane_bits,
    lane_numbers,
    rows_at,
    splat,
    view,
    where,
)
from arlsim_kernels.layout import (
    AGE,
    CHANGE,
    CLOCK_ROWS,
    FINISHED,
    FIRST_HIT,
    FRESH,
    GENERATOR_ROWS,
    LANES,
    LEVEL,
    MAX_BLOCK,
    OWNER,
    RECORDS,
    RESTARTS,
    STARTED,
    STEPS,
    STRIDE,
)

# The arguments that describe a machine: program, params, memory, initial, generators, given_rows, given.
_MACHINE = "i8[:, ::1], f8[::1], f8[:, ::1], f8[::1], u8[:, ::1], i8[::1], f8[:, ::1]"

# Replication numbers stay below 2**40; the bits above count the restarts of a run.
_RESTART_SHIFT = 40
_IDLE = -1.0


@intrinsic
def _call(typer: Any, address: Any, params: Any, state: Any, x: Any, y: Any, clock: Any, steps: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in STAGE_SIGNATURE.args]
        function = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        builder.call(function, [builder.inttoptr(values[1], kinds[0]), *values[2:]])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, state, x, y, clock, types.int64), emit


@inline
def _run_block(program: np.ndarray, params: np.ndarray, rows: Rows, steps: int) -> None:
    for i in range(len(program)):
        state, x, y = rows_at(rows, program[i, 2]), rows_at(rows, program[i, 3]), rows_at(rows, program[i, 4])
        _call(program[i, 0], np.int64(params.ctypes.data) + 8 * program[i, 1], state, x, y, rows, steps)


@inline
def _whole(count: Vec) -> Vec:
    """A count below 2**52 as an integer. Before AVX-512, ``convert`` would go lane by lane."""
    return view(count + 2.0**52, np.uint64) & (2**52 - 1)


@inline
def _begin_runs(rows: Rows, initial: np.ndarray, generators: np.ndarray, first_run: int) -> None:
    """Reset and seed the lanes marked FRESH."""
    fresh = rows[FRESH] != 0.0
    rows[FRESH] = 0.0
    rows[AGE] = where(fresh, 0.0, rows[AGE])
    for i in range(len(initial)):
        # NaN marks a row that has another source: a generator, or a value given for the run.
        if not math.isnan(initial[i]):
            rows[CLOCK_ROWS + i] = where(fresh, initial[i], rows[CLOCK_ROWS + i])
    run = _whole(rows[OWNER]) + (_whole(rows[RESTARTS]) << _RESTART_SHIFT) + first_run
    for i in range(len(generators)):
        seed(rows_at(rows, generators[i, GENERATOR_ROWS]), generators[i], run, fresh)


@inline
def _hand_out(
    rows: Rows, memory: np.ndarray, vacant: int, started: int, runs: int, given_rows: np.ndarray, given: np.ndarray
) -> int:
    """Give the next runs to the lanes whose bits are ``vacant``, and return how many have now been started."""
    own_bit = 1 << lane_numbers()
    taking, run = (own_bit & vacant) != 0, convert(count_bits((own_bit - 1) & vacant), np.float64) + started
    starting = taking & (run < runs)
    rows[OWNER] = where(taking, where(starting, run, _IDLE), rows[OWNER])
    rows[FRESH] = where(starting, 1.0, rows[FRESH])
    lanes = lane_bits(starting)
    while lanes and len(given_rows):
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        for i in range(len(given_rows)):
            memory[given_rows[i], lane] = given[int(memory[OWNER, lane]), i]
    return started + count_bits(lane_bits(starting))


@kernel(f"i8({_MACHINE}, i8, i8, i8, i8, i8[::1], f8, f8, f8, f8, b1, i8[::1], f8[:, ::1], f8[:, ::1], i8)", _nrt=False)
def advance(
    program: np.ndarray,
    params: np.ndarray,
    memory: np.ndarray,
    initial: np.ndarray,
    generators: np.ndarray,
    given_rows: np.ndarray,
    given: np.ndarray,
    first_run: int,
    block: int,
    score_row: int,
    timer_row: int,
    tally_rows: np.ndarray,
    low: float,
    high: float,
    cap: float,
    change_point: float,
    restart: bool,
    counters: np.ndarray,
    ends: np.ndarray,
    records: np.ndarray,
    blocks: int,
) -> int:
    """Carry a batch of runs on for at most ``blocks`` blocks, and return how many are unfinished.

    A run ends when its score passes ``high`` or is NaN, or when its length reaches ``cap``. Column i of
    ``ends`` gets the length, the last score (-inf if capped) and the tallies of run ``first_run + i``. Record
    highs between ``low`` and ``high`` are appended to ``records`` as (i, length, score); the call returns
    early when they might not fit. Lengths count samples, or are read from ``timer_row`` if that is not 0.
    With ``restart``, a signal before the change begins the run again, that much closer to the change.
    """
    rows = rows_at(memory.ctypes.data, 0)
    runs, plain = ends.shape[1], low >= high and not timer_row and not restart
    started, finished, steps, recorded = (counters[STARTED], counters[FINISHED], counters[STEPS], counters[RECORDS])
    vacant = (1 << LANES) - 1 if started == 0 else 0
    if started == 0:
        rows[FRESH] = 1.0
    while True:
        if vacant:
            started = _hand_out(rows, memory, vacant, started, runs, given_rows, given)
            vacant = 0
        fresh = rows[FRESH] != 0.0
        if any_lane(fresh):
            new = rows[FRESH] == 1.0
            rows[LEVEL] = where(fresh, low, rows[LEVEL])
            rows[CHANGE] = where(new, change_point, rows[CHANGE])
            rows[RESTARTS] = where(new, 0.0, rows[RESTARTS])
            _begin_runs(rows, initial, generators, first_run)
        if finished == runs or blocks == 0 or (low < high and recorded + LANES * MAX_BLOCK > len(records)):
            break
        blocks -= 1
        steps += (started - finished) * block
        _run_block(program, params, rows, block)

        level, first_hit = rows[LEVEL], splat(block)
        for t in range(block - 1, -1, -1):
            first_hit = where(rows[score_row + t] <= level, first_hit, t)
        rows[FIRST_HIT] = first_hit
        age = rows[AGE] + block
        reached = rows[timer_row + block - 1] if timer_row else age
        rows[AGE] = age
        eventful = lane_bits(((first_hit < block) | (reached >= cap)) & (rows[OWNER] != _IDLE))
        if plain and not any_lane(reached >= cap):
            # Every event is then the end of a run. Short runs spend a third of their time here.
            vacant, finished = eventful, finished + count_bits(eventful)
            while eventful:
                lane = np.uint64(trailing_zeros(eventful))
                eventful &= eventful - 1
                run, hit = np.uint64(np.int64(memory[OWNER, lane])), memory[FIRST_HIT, lane]
                ends[0, run] = memory[AGE, lane] + (hit + (1 - block))
                ends[1, run] = memory[np.uint64(score_row + int(hit)), lane]
                for i in range(len(tally_rows)):
                    ends[2 + i, run] = memory[tally_rows[i] + int(hit), lane]
        while eventful:
            lane = trailing_zeros(eventful)
            eventful &= eventful - 1
            run, t = np.uint64(np.int64(memory[OWNER, lane])), int(memory[FIRST_HIT, lane])
            before = memory[AGE, lane] - block
            score, length = -np.inf, 0.0
            while t < block:
                score = memory[np.uint64(score_row + t), lane]
                length = memory[np.uint64(timer_row + t), lane] if timer_row else before + t + 1
                if length > cap or not score <= high:
                    break
                if score > memory[LEVEL, lane]:
                    memory[LEVEL, lane] = score
                    records[recorded, 0], records[recorded, 1], records[recorded, 2] = run, length, score
                    recorded += 1
                t += 1
            if t == block or length > cap:
                if (memory[timer_row + block - 1, lane] if timer_row else before + block) < cap:
                    continue
                score, length, t = -np.inf, cap, block - 1 if timer_row else int(cap - before) - 1
            elif restart and before + t + 1 < memory[CHANGE, lane] and score > high:
                memory[CHANGE, lane] -= before + t + 1
                memory[RESTARTS, lane] += 1.0
                memory[FRESH, lane] = 2.0
                continue
            if restart and not timer_row:
                length += change_point - memory[CHANGE, lane]
            ends[0, run], ends[1, run] = length, score
            for i in range(len(tally_rows)):
                ends[2 + i, run] = memory[tally_rows[i] + t, lane]
            finished += 1
            vacant |= 1 << lane
    counters[STARTED], counters[FINISHED], counters[STEPS], counters[RECORDS] = (started, finished, steps, recorded)
    return runs - finished


@kernel(f"void({_MACHINE}, i8, i8, i8, f8[:, ::1], i8[::1], f8[:, :, ::1])", _nrt=False)
def trace(
    program: np.ndarray,
    params: np.ndarray,
    memory: np.ndarray,
    initial: np.ndarray,
    generators: np.ndarray,
    given_rows: np.ndarray,
    given: np.ndarray,
    first_run: int,
    block: int,
    input_row: int,
    data: np.ndarray,
    output_rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out[run, sample, column]`` with chosen signals of up to LANES runs, whether they signal or not.

    ``data[sample, column]`` enters every lane at ``input_row``. Lanes marked FRESH start a run; the others
    carry on, so a long trace can come in pieces that are whole blocks.
    """
    rows = rows_at(memory.ctypes.data, 0)
    runs, samples, columns = out.shape
    for lane in range(runs):
        if memory[FRESH, lane]:
            memory[OWNER, lane] = lane
            for i in range(len(given_rows)):
                memory[given_rows[i], lane] = given[lane, i]
    _begin_runs(rows, initial, generators, first_run)
    for start in range(0, samples, block):
        for t in range(block):
            for j in range(data.shape[1]):
                rows[input_row + j * STRIDE + t] = data[min(start + t, samples - 1), j]
        _run_block(program, params, rows, block)
        rows[AGE] += block
        for lane in range(runs):
            for t in range(min(block, samples - start)):
                for j in range(columns):
                    out[lane, start + t, j] = memory[output_rows[j] + t, lane]
