"""A comparison as a figure or as a report."""

import os
from dataclasses import replace
from typing import Any

from ustattest.options import require_count, require_flag
from ustattest.results.export import require_writable


class Showing:
    """A part of `Comparison`. Its imports wait until they are needed, as matplotlib's is slow."""

    def plot_data(
        self: Any,
        kind: str = "heatmap",
        *,
        top: int | None = None,
        pair: Any = None,
        fdr: float | None = None,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
        variables: Any = None,
        figsize: Any = None,
    ) -> Any:
        """Give what `plot` would show, to draw it with another library.

        Parameters
        ----------
        kind, top, pair, fdr, min_difference, groups, weights, variables, figsize : optional
            As for `plot`.

        Returns
        -------
        dataclass
            The numbers and labels. Its fields may change with the plot.
        """
        from ustattest.results.plotting.page import Page
        from ustattest.results.plotting.plot_data import plot_data

        view = self._view(self._chosen(min_difference, groups, weights), fdr, variables)
        return plot_data(replace(view, page=Page.of(figsize)), kind, top, pair)

    def plot(
        self: Any,
        kind: str = "heatmap",
        *,
        ax: Any = None,
        top: int | None = None,
        pair: Any = None,
        fdr: float | None = None,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
        variables: Any = None,
        figsize: Any = None,
        colors: Any = None,
    ) -> Any:
        """Draw the result with matplotlib.

        ``"heatmap"``
            Each group's matrix and their difference, for the `top` (30) variables of the strongest
            pairs in one clustered order, or for all in their own order if they fit. It takes and
            returns one axes more than there are groups. A dot marks each pair that was found. Of a
            formula's many cells it shows two, and the tested effect.
        ``"modules"``
            The same for the `top` (60) most central variables of `modules`, for its two `groups`.
        ``"network"``
            The pairs that were found, or the 40 strongest of them. With `top`, so many of the
            strongest pairs, of which the found ones are dark.
        ``"networks"``
            Each group's strongest correlations among the `top` (25) variables, side by side in
            one layout. The pairs that were found are dark.
        ``"qq"``
            The statistics of all pairs against their distribution under the hypothesis.
        ``"scatter"``
            One `pair` of names or positions, by default the strongest, with a panel and a line for
            each group. Ratings are counted, and subjects show their correlations. It returns the
            first panel, and takes one axes for each group, or one for all.
        ``"trend"``
            The correlations of the `top` (4) pairs, or of one `pair`, against the predictor or the
            groups, with 95% intervals.

        Text follows matplotlib's font settings. Names shrink to 5 points if they must. If they
        still do not fit, fewer variables are drawn, and the figure says so.

        Parameters
        ----------
        kind : str, default "heatmap"
            One of those above.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default in a new figure.
        top : int, optional
            How many variables or pairs to show.
        pair : tuple, optional
            The two variables of a scatter plot.
        fdr : float, optional
            The false discovery rate at which pairs count as found; by default `alpha`.
        min_difference, groups, weights : optional
            Which pairs are meant, as for `pairs`.
        variables : list, optional
            The names or positions of the variables to show, in that order.
        figsize : float or tuple, optional
            The width of a new figure, or its width and height, in inches. 89 mm are 3.5.
        colors : list or str, optional
            One colour for each group or direction, or the name of a colormap. In a heat map they
            are for the difference.

        Returns
        -------
        matplotlib.axes.Axes or array of them
            What was drawn on.
        """
        from ustattest.results.plotting.canvas import Canvas
        from ustattest.results.plotting.plot_data import plot_data
        from ustattest.results.plotting.plots import draw

        view = self._view(self._chosen(min_difference, groups, weights), fdr, variables)
        view = replace(view, page=Canvas(ax, figsize, colors).page)
        return draw(plot_data(view, kind, top, pair), ax, figsize, colors)

    def report(
        self: Any,
        path: str | os.PathLike[str],
        top: int = 1000,
        *,
        fdr: float | None = None,
        min_difference: float = 0.0,
        groups: Any = None,
        weights: str | None = None,
        calibrate: bool = True,
    ) -> None:
        """Write one HTML file that opens anywhere and loads nothing from the network.

        It has the finding in words, the overall differences, the modules, the plots, the `top`
        pairs and variables in tables that can be sorted, searched and downloaded, a paragraph for a
        methods section, and the call. Pairs count as found at the rate `fdr`, by default `alpha`.

        Parameters
        ----------
        path : path
            The file to write.
        top : int, default 1000
            How many pairs and variables the tables show.
        fdr : float, optional
            The false discovery rate at which pairs count as found; by default `alpha`.
        min_difference, groups, weights : optional
            Which pairs are meant, as for `pairs`.
        calibrate : bool, default True
            Whether a rejection is checked by `calibrate`, unless that takes over ten minutes.
        """
        from ustattest.results.reporting.report import write_report

        require_writable(path)
        top, calibrate = require_count("top", top, 0), require_flag("calibrate", calibrate)
        view = self._view(self._chosen(min_difference, groups, weights), fdr)
        write_report(self, view, top, path, calibrate)
