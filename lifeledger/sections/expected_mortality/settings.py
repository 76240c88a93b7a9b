"""The entry that the pipeline adds for each cohort that an analysis pairs with a life table."""

from typing import Self

from lifeledger.settings.entry import Entry, Pairing, Reference


class ExpectedMortalitySettings(Entry):
    """Each patient's population hazard along their path through a life table."""

    cohort: str
    life_table: str
    all_groups: tuple[str, ...] = ()

    @classmethod
    def of(cls, pairing: Pairing) -> Self:
        all_groups = tuple(sorted(pairing.all_groups))
        return cls(cohort=pairing.cohort, life_table=pairing.life_table, all_groups=all_groups)

    @property
    def pairing(self) -> Pairing:
        return Pairing(self.cohort, self.life_table, self.all_groups)

    def needs(self) -> tuple[Reference, ...]:
        return self.pairing.cohort_entry, self.pairing.life_table_entry
