from typing import Any

from arlsim.errors import NoExactMethodError


def arl(*arguments: Any) -> Any:
    raise NoExactMethodError("there is no exact method")


distribution = blank = measure = arl
