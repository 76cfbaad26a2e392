"""The law of Hotelling's T² when the mean and the covariance are estimated from m subgroups of n items."""

from arlsim.errors import ArgumentError


def upper_point(p: int, m: int, n: int, phase: int, alpha: float) -> float:
    """The value passed with probability alpha: in ``phase`` 1 by one of those subgroups, and in 2 by a new one."""
    from scipy.special import betainccinv, betaincinv

    least = p + 3 - phase if n == 1 else max(-(-p // (n - 1)), 3 - phase)
    if m < least:
        raise ArgumentError(
            f"Phase {'I' * phase} T² on p = {p} variables needs m = {least} or more Phase I subgroups of n = {n}, "
            f"not {m}"
        )
    if (n, phase) == (1, 1):
        return (m - 1) ** 2 / m * float(betainccinv(p / 2, (m - p - 1) / 2, alpha))
    df = m - 1 if n == 1 else m * (n - 1)
    # An F point is a ratio x / (1 - x) of a beta point. Each part is found from its own tail to keep its digits.
    odds = betainccinv(p / 2, (df - p + 1) / 2, alpha) / betaincinv((df - p + 1) / 2, p / 2, alpha)
    return (m - 1 if phase == 1 else m + 1) / m * df * float(odds)
