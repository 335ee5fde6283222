"""A comparison in the forms that other tools take: Series, matrices, a table and a graph."""

from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ustattest.checks.nulls import warn_of_outliers
from ustattest.errors import InputError
from ustattest.inference.findings.margins import margins_of
from ustattest.results.questions import findings, tables
from ustattest.results.questions.choice import ChosenPairs

if TYPE_CHECKING:
    from networkx import Graph
else:
    Graph = "networkx.Graph"


class Accessors:
    """A part of `Comparison`, whose own questions it asks."""

    @cached_property
    def _every_pair(self: Any) -> pd.DataFrame:
        analysis = self._holding(None)
        table = analysis.ranking(self._run).top(self.n_pairs)
        first, second = np.split(analysis.places(np.concatenate(analysis.oriented(table))), 2)
        table = table.take(np.lexsort([second, first]))
        return tables.pairs_frame(analysis, table).set_index(["var1", "var2"])

    @property
    def params(self) -> pd.Series:
        """Each tested pair's `difference`, as in `pairs`, by its two names."""
        return self._every_pair.difference.copy()

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._every_pair.std_err.copy()

    @property
    def pvalues(self) -> pd.Series:
        """Each tested pair's own p-value, which does not allow for the other pairs."""
        return self._every_pair.pvalue.copy()

    def matrices(self: Any, variables: Any = None) -> dict[Hashable, pd.DataFrame]:
        """Give the matrices that were tested.

        Parameters
        ----------
        variables : list, optional
            The names or positions of some variables. By default all that were tested.

        Returns
        -------
        dict of pandas.DataFrame
            Each group's matrix, by the group's name. With `between` it is a rectangle.
        """
        analysis = self._analysis
        chosen = tables.tested_variables(analysis, variables)
        names, found = (
            tables.named(analysis.names, chosen),
            tables.matrices_of(analysis, chosen, self._run),
        )
        rows, columns = (
            np.isin(chosen, x) for x in analysis.problem.pairs.sides or (chosen, chosen)
        )
        return {
            group: pd.DataFrame(matrix[rows][:, columns], names[rows], names[columns])
            for group, matrix in zip(self.groups, found, strict=True)
        }

    def _found(self: Any, pairs: ChosenPairs, fdr: float | None) -> pd.DataFrame:
        """The pairs at this rate, with the direction of each in words."""
        found, hypothesis = pairs.ranked(None, self._rate(fdr)), pairs.hypothesis
        directions = np.array(hypothesis.directions, object)[
            hypothesis.sides(found.table.estimates)
        ]
        return pairs.frame(found).assign(direction=directions)

    def variables(
        self: Any,
        fdr: float | None = None,
        *,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
    ) -> pd.DataFrame:
        """Sum up what was found of each variable.

        Parameters
        ----------
        fdr : float, optional
            The false discovery rate at which pairs count as found; by default `alpha`.
        min_difference, groups, weights : optional
            Which pairs are meant, as for `pairs`.

        Returns
        -------
        pandas.DataFrame
            The table of `rows`, whose tests are for a difference of any size. `n_found` counts the
            variable's found pairs, and there is a column for those in each direction, such as
            "higher in B". `module` is its number in `modules`, and 0 for none. That column is left
            out where modules cannot be sought, as for more than two groups.

            `shift` is the difference of the variable's means, first minus second, in standard
            deviations, and `spread` is the ratio of its standard deviations. For more groups both
            set the highest against the lowest. A narrower range weakens a correlation by itself.

            `mean` and `strength` are the differences of `overall`, over the variable's own pairs.
            In a network they are its expected influence and its strength. `mean_<group>` and
            `strength_<group>` have each group's value. `qvalue_mean` and `qvalue_strength` correct
            `pvalue_mean` and `pvalue_strength` for both tests of all variables together. These
            columns are left out where `overall` is refused.
        """
        chosen = self._chosen(min_difference, groups, weights)
        frame, found = self.rows(groups=groups), self._found(chosen, fdr)
        ways = chosen.hypothesis.directions
        for name, pairs in {
            "n_found": found,
            **{x: found[found.direction == x] for x in ways},
        }.items():
            counts = (
                pd.concat([pairs.var1, pairs.var2[pairs.var1 != pairs.var2]])
                .value_counts()
                .to_dict()
            )
            frame[name] = [counts.get(each, 0) for each in frame.variable]
        analysis = chosen.analysis
        places = {name: at for at, name in enumerate(analysis.names)}
        variables = np.array([places[each] for each in frame.variable])
        if analysis.model.has_margins:
            frame["shift"], frame["spread"], _ = margins_of(analysis.samples, variables)
        with suppress(InputError):
            modules = self.modules(groups=groups)
            numbers = {x: row.module for row in modules.itertuples() for x in row.variables}
            frame["module"] = [numbers.get(each, 0) for each in frame.variable]
        with suppress(InputError):
            frame = frame.assign(**findings.overall_by_variable(analysis, variables, self._run))
            warn_of_outliers(analysis.model, variables)
        return frame

    def to_networkx(
        self: Any,
        fdr: float | None = None,
        *,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
    ) -> Graph:
        """Give the pairs that were found as a graph.

        Parameters
        ----------
        fdr : float, optional
            The false discovery rate; by default `alpha`.
        min_difference, groups, weights : optional
            Which pairs are meant, as for `pairs`.

        Returns
        -------
        networkx.Graph
            Its edges have the columns of `pairs`, and the `direction` in words.
            `networkx.write_graphml` writes it for Cytoscape or Gephi.
        """
        import networkx as nx

        graph = nx.Graph()
        for edge in self._found(self._chosen(min_difference, groups, weights), fdr).to_dict(
            "records"
        ):
            graph.add_edge(edge.pop("var1"), edge.pop("var2"), **edge)
        return graph

    def _repr_html_(self: Any) -> str:
        return str(self.summary().as_html())
