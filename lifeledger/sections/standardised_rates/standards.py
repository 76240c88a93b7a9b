"""Standard populations, in five-year bands from age 0. The last band is open."""

_WEIGHTS = {
    "esp2013": (
        *(5000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000),
        *(7000, 6500, 6000, 5500, 5000, 4000, 2500, 1500, 1000),
    ),
    "esp1976": (8000, *[7000] * 10, 6000, 5000, 4000, 3000, 2000, 1000, 1000),
    "who": (
        *(8860, 8690, 8600, 8470, 8220, 7930, 7610, 7150, 6590, 6040, 5370),
        *(4550, 3720, 2960, 2210, 1520, 910, 440, 150, 40, 5),
    ),
    "segi": (
        *(12000, 10000, 9000, 9000, 8000, 8000, 6000, 6000, 6000),
        *(6000, 5000, 4000, 4000, 3000, 2000, 1000, 500, 500),
    ),
}
STANDARDS = {
    name: {5 * band: float(weight) for band, weight in enumerate(weights)}
    for name, weights in _WEIGHTS.items()
}
TITLES = {
    "esp2013": "the 2013 European Standard Population",
    "esp1976": "the 1976 European Standard Population",
    "who": "the WHO World Standard Population of 2000 to 2025",
    "segi": "Segi's world standard population",
}
