"""The tables that give a cohort columns: its sites, and its areas' region and deprivation."""

from dataclasses import dataclass, replace
from typing import Self

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.areas.api import Areas
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.cohorts.sites import SiteGrouping, nordcan


@dataclass(frozen=True)
class LookUps:
    sites: SiteGrouping | None = None
    areas: Areas | None = None

    @property
    def of_areas(self) -> tuple[str, ...]:
        """The columns that the areas give."""
        return ("area", *self.areas.gives) if self.areas else ()

    @property
    def gives(self) -> tuple[str, ...]:
        return (*self.of_areas, *["site"] * (self.sites is not None))

    def checked(self, settings: CohortSettings) -> Self:
        """With the built-in sites if the settings ask for them."""
        for setting, names in (("derive", self.of_areas[1:]), ("impute", self.of_areas)):
            for name in set(names) & set(getattr(settings, setting)):
                raise InputError(f'"areas" gives the column {name}. Remove {setting}.{name}.')
        if settings.sites is None or self.sites is not None:
            return self
        if settings.site_table:
            raise InputError(
                f'sites.groups is "{settings.site_table}". In Python, give "nordcan" or a frame.'
            )
        return replace(self, sites=nordcan())


NO_LOOK_UPS = LookUps()
