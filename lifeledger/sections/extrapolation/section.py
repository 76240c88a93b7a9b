"""The section `extrapolation`."""

from lifeledger.sections.contract import Section

SECTION = Section(
    name="extrapolation",
    summary="Survival over a lifetime, from an excess-hazard model",
    settings_class="ExtrapolationSettings",
    tables=(
        "extrapolation",
        "extrapolation_cycles",
        "extrapolation_draws",
        "extrapolation_strata",
        "economic_assumptions",
    ),
    revision=5,
    public=("extrapolate", "Extrapolated"),
    heading="Extrapolation",
    pictured=True,
)
