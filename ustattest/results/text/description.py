"""A study in words."""

from collections.abc import Hashable, Sequence

from ustattest.errors import a_few
from ustattest.inference.models import Model


def group_sizes(model: Model) -> tuple[str, ...]:
    sizes = zip(model.units.rows, model.units.number, strict=True)
    return tuple(model.design.wording.size.format(rows=rows, units=units) for rows, units in sizes)


def groups_fact(groups: Sequence[Hashable], sizes: Sequence[str], paired: bool) -> tuple[str, str]:
    listed = ", ".join(f"{name} ({size})" for name, size in zip(groups, sizes, strict=True))
    return "Groups", listed + ", paired" * paired


def names_groups(model: Model) -> bool:
    """Whether a summary lists the groups. Of a formula's many cells, it gives only the number."""
    return len(model.hypothesis.shown) == len(model.samples.cells)


def describe(model: Model) -> list[tuple[str, str]]:
    samples, summary = model.samples, model.design.wording.summary
    facts = [groups_fact(samples.cells, group_sizes(model), samples.paired)]
    if not names_groups(model):
        number = model.units.number
        sizes = " to ".join(dict.fromkeys(f"{end(number):,}" for end in (min, max)))
        ids = samples.unit_ids  # A person can be in several cells.
        total = (
            len({x for cell in ids for x in cell.tolist()}) if ids else sum(model.design.n_units)
        )
        sizes += f" {model.design.wording.units} each, and {total:,} in all"
        facts = [("Groups", f"{len(number)} cells of the design, with {sizes}")]
    if term := samples.term:
        others = f", adjusted for {a_few(term.adjusted_for, 12)}" if term.adjusted_for else ""
        facts.append(("Formula", f"{term.formula.strip()}; tested: {term.name}{others}"))
    facts += [("" if at else "Values", fact) for at, fact in enumerate(model.estimator.facts())]
    in_formula = samples.term.adjusted_for if samples.term else ()
    if names := tuple(x for x in samples.covariate_names if x not in in_formula):
        where = f"within each {model.design.wording.matrix_of}"
        facts.append(("Adjusted", f"for {a_few(names, 12)}, {where}"))
    if names := tuple(x for x in samples.unit_covariate_names if x not in in_formula):
        facts.append(("Adjusted", f"for {a_few(names, 12)}, between subjects"))
    if model.design.matrix_per_unit and not model.hypothesis.compares_groups:
        summary = "one matrix per subject, in a linear model; the cells only show its results"
    if samples.has_row_model:
        shown = "; the cells only show its results" * (samples.bins is not None)
        facts.append(("Model", f"a linear model of the rows' correlations{shown}"))
    if summary:
        facts.append(("Design", summary))
    return facts


def renamed(groups: tuple[Hashable, ...], names: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Unchanged unless there is a distinct name for each group."""
    return tuple(names) if len(set(names)) == len(names) == len(groups) else groups
