"""How the papers' tables write a share with its interval."""


def percent_with_interval(value: float, interval: tuple[float, float]) -> str:
    """Write a share with its interval, as "84.9% (81.9-87.5)"."""
    return f"{value:.1%} ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})"
