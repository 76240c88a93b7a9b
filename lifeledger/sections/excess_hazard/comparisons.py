"""The rows of `excess_tests`: each model against those that are special cases of it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import permutations

from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.nested import RatioTest, baseline_test, cluster_test, ratio_test
from lifeledger.sections.excess_hazard.analysis import Analysis
from lifeledger.sections.excess_hazard.named_fit import NamedFit
from lifeledger.sections.excess_hazard.tables import TableRow


def tests(analysis: Analysis) -> Iterator[TableRow]:
    """Two models are compared if they differ in the correction alone, or in all but it."""
    places = {
        name: (specification.alternative, position)
        for specification in analysis.settings.specifications
        for position, name in enumerate(specification.models)
    }
    for model, null in permutations(analysis.models.values(), 2):
        (form, correction), (null_form, null_correction) = places[model.name], places[null.name]
        if form == null_form or correction == null_correction:
            test = ratio_test if form == null_form else baseline_test
            yield from _row(test, null.name, null, model)
    for model in analysis.models.values():
        yield from _row(cluster_test, f"{model.name} without clusters", model)


def _row(
    test: Callable[[Fit], RatioTest | None] | Callable[[Fit, Fit], RatioTest | None],
    null_name: str,
    *models: NamedFit,
) -> Iterator[TableRow]:
    found = []
    for imputation in zip(*(model.each for model in models), strict=True):
        if (one := test(*(each.fit for each in imputation))) is None:
            return
        found.append(one)
    statistics = tuple(each.statistics[0] for each in found)
    pooled = replace(max(found, key=lambda each: each.df), statistics=statistics)
    yield {
        "model": models[-1].name,
        "null_model": null_name,
        "statistic": pooled.statistic,
        "df": pooled.df,
        "reference": pooled.reference,
        "p_value": pooled.p_value,
        "converged": all(model.converged for model in models),
        "at_boundary": any(model.at_boundary for model in models),
    }
