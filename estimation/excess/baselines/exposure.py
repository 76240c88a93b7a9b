"""The excess hazard that a cohort accrues under a log-linear model, with its derivatives.

Patients are grouped by the panel in which their time ends. With proportional hazards a group's
patients collapse into sums before they meet the nodes, so the cost is that of a pass over the
covariates. With time-dependent effects they collapse onto a few anchors instead (see `anchors.py`).
Where that cannot be done, or is not accurate, each patient has a hazard at each node.

Some weights over part of a panel are negative. A hazard too steep for the nodes can then integrate
to less than nothing, and the likelihood would have no bound. So each result comes with a
rough limit of its quadrature error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import Self

import numpy as np

from lifeledger.estimation.excess.baselines.anchors import AnchoredCell, anchored_cells
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.terms import Derivatives
from lifeledger.lifetable_models.grid import Floats, Integers

_BLOCK = 1 << 11
_FEWEST_IN_A_BLOCK = 40  # on average, for anchors to save time
# The error that anchors may leave in the accrued hazard: in all, or as a share of it.
_ANCHORED_ERROR, _ANCHORED_SHARE = 1e-6, 1e-8

_Sums = tuple[Floats, Floats, Floats, float]


@dataclass(frozen=True)
class _Block:
    patients: Integers
    weight: Floats
    main: Floats  # [1 and each x, patient], x less its mean
    time_dependent: Floats  # [1 and each z, patient]
    panel: int
    passed: int  # nodes in the panels before theirs
    part_weights: Floats  # [node of their own panel, patient]
    cell: int
    anchor_weights: Floats | None  # [anchor of their cell, patient]


@dataclass(frozen=True)
class Exposure:
    """Time from diagnosis to each of `times`, laid out for integration."""

    panels: Panels
    blocks: tuple[_Block, ...]
    centre: Floats  # the mean of x
    cells: Sequence[AnchoredCell] = ()

    @classmethod
    def of(
        cls,
        panels: Panels,
        times: Floats,
        patients: Integers,
        weight: Floats,
        main: Floats,
        time_dependent: Floats,
        knots: Floats | None = None,
    ) -> Self:
        """`times` and `weight` belong to `patients`, who are columns of the two designs.

        With the `knots` of the time-dependent columns, which may be empty, anchors are tried.
        """
        group = panels.panel(times)
        cells: Sequence[AnchoredCell] = ()
        most_cells = min(times.size // (_FEWEST_IN_A_BLOCK * panels.count), 200)
        found = None
        if knots is not None and len(time_dependent) and panels.order > 1:
            found = anchored_cells(time_dependent, knots, most_cells)
        if found:
            group, cells = group + panels.count * found[0][patients], found[1]
        sizes = np.bincount(group)
        order = np.argsort(group.astype(np.min_scalar_type(sizes.size)), kind="stable")
        centre, blocks = main.mean(axis=1), []
        size = _BLOCK if len(time_dependent) else 4 * _BLOCK
        for index, members in enumerate(np.split(order, np.cumsum(sizes)[:-1])):
            cell, panel = divmod(index, panels.count)
            for first in range(0, members.size, size):
                rows = members[first : first + size]
                who, ones = patients[rows], np.ones(rows.size)
                modifiers = time_dependent.take(who, 1)
                block = _Block(
                    who,
                    weight[rows],
                    np.vstack([ones, main.take(who, 1) - centre[:, None]]),
                    np.vstack([ones, modifiers]),
                    panel,
                    panel * panels.order,
                    panels.part_weights(times[rows], panel),
                    cell,
                    cells[cell].weights(modifiers) if cells else None,
                )
                blocks.append(block)
        return cls(panels, tuple(blocks), centre, cells)

    def accrued(self, curves: Floats, effects: Floats, basis: Floats) -> tuple[Derivatives, float]:
        """The weighted total, with derivatives in all of `curves` [curve, function], then beta.

        `basis` is [function, node].
        """
        log_hazard = self._log_hazard(curves, effects, basis)
        sums = self._proportional if len(curves) == 1 else self._time_dependent
        # Sums over patients of hazard x time: at each node times z z' and z x', and times x x'.
        by_z, by_x, squares, error = self._anchored(log_hazard, effects) or sums(
            log_hazard, effects
        )
        uncentre = np.column_stack([self.centre, np.eye(effects.size)])
        size = curves.size
        hessian = np.empty((size + effects.size,) * 2)
        within = (basis * by_z[:, :, None, :]) @ basis.T
        hessian[:size, :size] = within.transpose(0, 2, 1, 3).reshape(size, size)
        across = (basis @ by_x.transpose(0, 2, 1)).reshape(size, -1)
        hessian[:size, size:] = across @ uncentre.T
        hessian[size:, :size] = hessian[:size, size:].T
        hessian[size:, size:] = uncentre @ squares @ uncentre.T
        gradient = np.concatenate([across[:, 0], uncentre @ squares[0]])
        return Derivatives(float(squares[0, 0]), gradient, hessian), error

    def by_patient(self, curves: Floats, effects: Floats, basis: Floats) -> tuple[Floats, float]:
        """The cumulative hazard of each patient."""
        log_hazard = self._log_hazard(curves, effects, basis)
        cumulative, error = np.empty(sum(block.patients.size for block in self.blocks)), 0.0
        for block in self.blocks:
            passed, end = block.passed, block.passed + self.panels.order
            modifiers = block.time_dependent if len(curves) > 1 else np.ones((1, 1))
            hazard = np.exp(log_hazard[:, :end].T @ modifiers)
            whole = self.panels.weights[:passed] @ hazard[:passed]
            part = (block.part_weights * hazard[passed:]).sum(axis=0)
            risk = np.exp(effects @ block.main[1:])
            cumulative[block.patients] = risk * (whole + part)
            error += float(
                np.sum(self.panels.quadrature_error(hazard[passed:], block.panel) * risk)
            )
        return cumulative, error

    def by_function(self, curves: Floats, effects: Floats, basis: Floats) -> tuple[Floats, float]:
        """The integral of each basis function times the hazard: [function, patient]."""
        log_hazard, error = self._log_hazard(curves, effects, basis), 0.0
        integrals = np.empty((len(basis), sum(block.patients.size for block in self.blocks)))
        for block in self.blocks:
            passed, end = block.passed, block.passed + self.panels.order
            modifiers = block.time_dependent if len(curves) > 1 else np.ones((1, 1))
            hazard = np.exp(log_hazard[:, :end].T @ modifiers)
            whole = (basis[:, :passed] * self.panels.weights[:passed]) @ hazard[:passed]
            part = basis[:, passed:end] @ (block.part_weights * hazard[passed:])
            risk = np.exp(effects @ block.main[1:])
            integrals[:, block.patients] = risk * (whole + part)
            own_error = self.panels.quadrature_error(hazard[passed:], block.panel)
            error += float(np.sum(own_error * risk))
        return integrals, error

    def reweighted(self, weight: Floats) -> Self:
        """The same layout with another weight for each patient."""
        blocks = (replace(block, weight=weight[block.patients]) for block in self.blocks)
        return replace(self, blocks=tuple(blocks))

    def _log_hazard(self, curves: Floats, effects: Floats, basis: Floats) -> Floats:
        """[curve, node], for a patient with the mean of x."""
        log_hazard = curves @ basis
        log_hazard[0] += effects @ self.centre
        return log_hazard

    def _proportional(self, log_hazard: Floats, effects: Floats) -> _Sums:
        panels, hazard, error = self.panels, np.exp(log_hazard[0]), 0.0
        before = np.concatenate([[0], np.cumsum(hazard * panels.weights)])
        columns = 1 + effects.size
        exposed, squares = np.zeros((columns, hazard.size)), np.zeros((columns, columns))
        for block in self.blocks:
            own = slice(block.passed, block.passed + panels.order)
            risks = block.main * (block.weight * np.exp(effects @ block.main[1:]))
            exposed[:, own] += risks @ block.part_weights.T
            exposed[:, : own.start] += risks.sum(axis=1)[:, None] * panels.weights[: own.start]
            cumulative = before[own.start] + hazard[own] @ block.part_weights
            squares += (risks * cumulative) @ block.main.T
            error += float(
                panels.quadrature_error(hazard[own], block.panel) * np.abs(risks[0]).sum()
            )
        exposed *= hazard
        return exposed[None, :1], exposed[None], squares, error

    def _anchored(self, log_hazard: Floats, effects: Floats) -> _Sums | None:
        """None if there are no anchors, or the hazard varies too fast between them."""
        if not self.cells:
            return None
        panels, columns, (curves, nodes) = self.panels, 1 + effects.size, log_hazard.shape
        sums, squares = np.zeros((curves, curves + columns, nodes)), np.zeros((columns, columns))
        quadrature_error = interpolation_error = 0.0
        for index, blocks in groupby(self.blocks, attrgetter("cell")):
            cell = self.cells[index]
            modifiers = np.vstack([np.ones(cell.anchors.shape[1]), cell.anchors])
            hazard = np.exp(modifiers.T @ log_hazard)  # [anchor, node]
            by_panel = hazard.reshape(len(hazard), panels.count, panels.order)
            whole = (hazard * panels.weights).reshape(by_panel.shape).sum(axis=2)
            before = np.cumsum(whole, axis=1) - whole
            part = np.zeros((columns, panels.count, panels.order, len(hazard)))
            ending, amounts = np.zeros((columns, panels.count, len(hazard))), np.zeros(panels.count)
            for block in blocks:
                shares, panel = block.anchor_weights, block.panel
                assert shares is not None
                risks = block.main * (block.weight * np.exp(effects @ block.main[1:]))
                products = (risks[:, None] * block.part_weights).reshape(-1, risks.shape[1])
                part[:, panel] += (products @ shares.T).reshape(columns, panels.order, -1)
                ending[:, panel] += risks @ shares.T
                own = by_panel[:, panel].T @ shares
                cumulative = before[:, panel] @ shares + np.einsum(
                    "ki,ki->i", own, block.part_weights
                )
                squares += (risks * cumulative) @ block.main.T
                sizes = np.abs(risks[0])
                quadrature_error += float(panels.quadrature_error(own, panel) @ sizes)
                amounts[panel] += sizes.sum()
            later = np.cumsum(ending[:, ::-1], axis=1)[:, ::-1] - ending
            part += later[:, :, None] * panels.weights.reshape(panels.count, panels.order, 1)
            exposed = part.reshape(columns, nodes, -1) * hazard.T  # [column, node, anchor]
            sums[:, :curves] += (modifiers[:, None] * modifiers) @ exposed[0].T
            sums[:, curves:] += (exposed @ modifiers.T).transpose(2, 0, 1)
            exact = np.exp(np.append(1, cell.probe) @ log_hazard)
            missed = np.abs(cell.weights(cell.probe[:, None])[:, 0] @ hazard - exact)
            at_risk = np.cumsum(amounts[::-1])[::-1].repeat(panels.order)
            interpolation_error += float(missed * at_risk @ panels.weights)
        if not interpolation_error < max(_ANCHORED_ERROR, _ANCHORED_SHARE * squares[0, 0]):
            return None
        return sums[:, :curves], sums[:, curves:], squares, quadrature_error

    def _time_dependent(self, log_hazard: Floats, effects: Floats) -> _Sums:
        (curves, nodes), columns, error = log_hazard.shape, 1 + effects.size, 0.0
        sums, squares = np.zeros((curves, curves + columns, nodes)), np.zeros((columns, columns))
        for block in self.blocks:
            passed, end = block.passed, block.passed + self.panels.order
            risk = block.weight * np.exp(effects @ block.main[1:])
            hazard = log_hazard[:, :end].T @ block.time_dependent
            np.exp(hazard, out=hazard)
            error += float(
                self.panels.quadrature_error(hazard[passed:], block.panel) @ np.abs(risk)
            )
            hazard[passed:] *= block.part_weights
            weights = np.concatenate([self.panels.weights[:passed], np.ones(end - passed)])
            products = (block.time_dependent * risk)[:, None] * np.vstack(
                [block.time_dependent, block.main]
            )
            by_node = products.reshape(-1, risk.size) @ hazard.T
            sums[:, :, :end] += by_node.reshape(curves, -1, end) * weights
            squares += (block.main * (risk * (weights @ hazard))) @ block.main.T
        return sums[:, :curves], sums[:, curves:], squares, error
