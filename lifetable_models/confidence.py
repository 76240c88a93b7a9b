"""From a level of confidence to the width of an interval."""

from scipy.special import ndtri


def normal_quantile(confidence: float) -> float:
    """1.96 for 0.95."""
    return float(ndtri(0.5 + confidence / 2))
