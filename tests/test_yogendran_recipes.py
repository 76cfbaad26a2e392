"""The data behind Yogendran's examples, and the slips of the thesis's programs.

The expected values of the slips are model-computed, by an independent implementation of the listings.
"""

import numpy as np
import pytest

from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import printed
from arlsim_experiments.yogendran1990 import SOURCE
from arlsim_experiments.yogendran1990.examples import subgroups

EFFORT = Effort(reps=10_000, n_jobs=1)


def cells(table, query):
    recipe = next(x.recipe for x in SOURCE.tables if x.id == table)
    return list(recipe(printed("yogendran1990", table).query(query), EFFORT))


def sas_normals(state, count):
    uniforms = []
    for _ in range(2 * count):
        state = 397204094 * state % (2**31 - 1)
        uniforms.append(state / (2**31 - 1))
    radius, angle = np.reshape(uniforms, (-1, 2)).T
    return np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle)


@pytest.mark.parametrize(
    ("table", "seed"),
    {
        "1.1": 6372610,
        "1.2": 6392610,
        "1.3": 2891063,
        "1.4": 2891063,
        "1.5": 7490861,
        "1.6": 6312510,
        "1.7": 3680917,
        "1.8": 6312510,
    }.items(),
)
def test_data_come_from_the_seeds_in_the_listings(table, seed):
    data, steps = subgroups(table), np.arange(1, 6)
    mean, variance, corr = np.tile([30.0, 15.0], (len(data), 1)), np.tile([8.0, 4.0], (len(data), 1)), 0.5
    disturbed = [(slice(5, 10), 0), (slice(10, 15), 1), (slice(15, 20), 0), (slice(15, 20), 1)]
    if table == "1.2":
        for samples, j in disturbed:
            mean[samples, j] += (0.65, 0.3)[j] * steps
    if table == "1.7":
        for samples, j in disturbed:
            variance[samples, j] *= (0.4, 0.2)[j] * steps
    if table == "1.3":
        mean[[2, 4]] = (33, 17), (27, 13)
    if table in ("1.5", "1.8"):
        mean[:], variance[:], corr = (29.511, 14.906), (11.398, 5.934), 4.227 / np.sqrt(11.398 * 5.934)
    z = sas_normals(seed, data.size).reshape(data.shape) @ np.linalg.cholesky([[1, corr], [corr, 1]]).T
    assert data == pytest.approx(mean[:, None] + np.sqrt(variance)[:, None] * z, abs=1e-8)


def test_idle_wait():
    found = cells("2.1", "mu == 0")
    assert [float(x.value) for x in found] == pytest.approx([9.2357, 15.1262, 18.1529, 15.8935], abs=5e-5)
    listed = [float(x.slips["idle_wait"].value) for x in found]
    assert listed == pytest.approx([10.7277, 17.3673, 21.5655, 21.1965], abs=5e-5)


def test_late_start():
    for cell, exact in zip(cells("3.5", "quantity == 'arl' and rho == 0.5"), (2.2741, 3.0827, 3.9916), strict=True):
        listed = cell.slips["late_start"]
        assert abs(listed.value - exact) < 4 * listed.error < abs(cell.value - exact)


def test_subgroups_of_fifty():
    (cell,) = cells("3.4", "n == 5 and rho0 == 0.9")
    assert (cell.value, cell.slips["fifty_for_five"].value) == pytest.approx((34.67, 13.19), abs=0.005)


def test_the_methods_that_the_text_describes():
    (phase_two,) = cells("1.5", "sample == 9")
    assert phase_two.amended["not_phase_two"] == pytest.approx(5.67268, abs=5e-6)
    # Table 1.8 is Table 1.6 under a linear map, which W* against the right matrix does not see.
    estimated = [cell.amended["not_estimated"] for cell in cells("1.8", "quantity == 'w_star'")]
    table = printed("yogendran1990", "1.6").query("quantity == 'w_star'")
    assert estimated == pytest.approx(table.number.tolist(), abs=5e-5)
    mean, variance = cells("3.6", "rho == 0.5 and alpha0 == 0.05")
    assert float(mean.amended["fresh_samples"]) == pytest.approx(35.2, abs=4 * np.hypot(0.25, 0.25))
    assert (mean.source_error, variance.source_error) == pytest.approx((0.381, 2.115), rel=0.01)
