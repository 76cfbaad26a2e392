from arlsim_kernels.compiler import stage
from arlsim_kernels.generator import normal_pair
from arlsim_kernels.lanes import Params, Rows


@stage
def normal(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Independent standard normals. params: columns."""
    columns = int(params[0])
    for t in range(0, steps, 2):
        for j in range(columns):
            y[j, t], y[j, t + 1] = normal_pair(state, True)
