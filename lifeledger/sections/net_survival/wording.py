"""What the chapter, the figures and the methods text call things."""

from lifeledger.display.tables import Tables

ESTIMATORS = {
    "pohar_perme": "Pohar Perme",
    "ederer2": "Ederer II",
    "ederer1": "Ederer I",
    "hakulinen": "Hakulinen",
}
_STANDARDS = {
    "icss": "ICSS",
    "icss1": "ICSS 1",
    "icss2": "ICSS 2",
    "icss3": "ICSS 3",
    "icss_prostate": "ICSS prostate",
}


def measure(estimator: str | None) -> str:
    """Ederer I and Hakulinen are ratios of observed to expected survival, and no more."""
    return "Relative survival" if estimator in ("ederer1", "hakulinen") else "Net survival"


def measure_of(tables: Tables) -> str:
    return measure(next(iter(tables["net_survival"]["estimator"]), None))


def standard_words(standard: str | None) -> str | None:
    """`icss1+sex` as "ICSS 1, sex"."""
    return standard and ", ".join(_STANDARDS.get(each, each) for each in standard.split("+"))
