"""`[publication.NAME]`: what `lifeledger publish` writes for the public."""

from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from lifeledger.settings.analysis_values import Names, as_list
from lifeledger.settings.entry import Settings


class PublicationSettings(Settings):
    """A workbook and an offline page of survival figures. `lifeledger publish` writes them."""

    title: str | None = Field(None, description="The title. The default is the entry's name.")
    net_survival: Names = Field(
        min_length=1, description="The analyses to publish, each as NAME or NAME@VERSION."
    )
    publisher: str = Field("", description="Who publishes it.")
    text: str = Field("", description="Your introduction. A blank line starts a paragraph.")
    notes: Annotated[tuple[str, ...], BeforeValidator(as_list)] = Field(
        (), description="Your own notes, which come before the standard ones."
    )
    contact: str = Field("", description="Where readers can send questions.")
    pick: Names | None = Field(
        None,
        description="The variables that a reader picks a level of, beside the period. The default "
        "is site, sex, and any variable that has no total.",
    )
    headings: dict[str, str] = Field(
        {}, description='Your name for each variable, as in { region = "Health board" }.'
    )
    labels: dict[str, dict[str, str]] = Field(
        {},
        description='Your label for each level of a variable, as in labels.stage.1 = "Localised". '
        "If every level has one, they are shown in this order.",
    )
    totals: dict[str, str] = Field(
        {}, description='Your label for all levels together, as in { sex = "Persons" }.'
    )
    omit: dict[str, Names] = Field(
        {}, description='Levels to leave out, as in { stage = ["(missing)"] }. Totals keep them.'
    )
    label: str | None = Field(
        None,
        description="The label to put on the versions behind it. The default is the entry's name "
        "and the date.",
    )

    @field_validator("labels")
    @classmethod
    def _tell_levels_apart(cls, labels: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
        for variable, own in labels.items():
            if len({each.strip() for each in own.values()} - {""}) < len(own):
                raise ValueError(f'Give each level of "{variable}" a label of its own, not empty.')
        return labels
