"""For each kind of study: the false alarms with and without the right call, and its power."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import ustattest as ut
from harness import print_table
from validity import lookalikes as like
from validity import studies
from validity.designs import POWER_REPETITIONS, REPETITIONS, Case, draws, rates

Data = dict[str, Any]
DENSE = {"alternative": "dense", "n_resamples": 99}
_SCALE, _YES = (0, 0.8, 1.4), (0.8,)
KINDS = [
    Case("Measurements: leukemia", studies.split, "leukemia", (30, 65), 1.5),
    Case(
        "Blood cells at 40% of the depth", partial(like.cells, "shallower"), "cells", (200, 300), 1
    ),
    Case(
        "Half the genes at a fifth of the mean",
        partial(like.cells, "lowered"),
        "cells",
        (200, 300),
        1.5,
    ),
    Case("Depth that varies more", partial(like.cells, "uneven"), "cells", (200, 300), 1),
    Case("Three groups, one at 40%", partial(like.cells, "shallower"), "cells", (150, 200, 250), 1),
    Case("Donors, one group at 40%", partial(like.donors, "shallower", False), 0, (4, 4), 1.5),
    Case("Donors, genes at a fifth", partial(like.donors, "lowered", False), 0, (8, 8), 1.5),
    Case(
        "Paired donors, depth that varies more",
        partial(like.donors, "uneven", True),
        0,
        (8, 8),
        1.5,
    ),
    Case("Patients answer higher", partial(like.answers, _SCALE), 0.8, (500, 1000), 0.5),
    Case("Yes or no, three groups", partial(like.answers, _YES), 0.5, (400, 600, 800), 0.7),
    Case("The same scale, in schools", like.pupils, 0.8, (20, 30), 0.6),
    Case("Personality items with a floor", partial(like.floor, 4), "personality", (250, 350), 0.8),
    Case(
        "Returns below a detection limit",
        partial(like.undetected, (0.1, 0.5)),
        "stocks",
        (250, 350),
        0.8,
    ),
    Case("Shorter scans in the smaller group", like.short_scans, "scans", (8, 24), 0.6),
    Case("Clusters, alike in half the variables", like.half_clustered, 0, (6, 8), 1),
    Case("Series, smooth in half the variables", like.half_serial, 0.8, (120, 160), 1),
    Case("A covariate that acts in a curve", like.curved, "stocks", (150, 250), 1),
]
_ALIKE = [
    Case("Blood cells", partial(like.cells, "alike"), "cells", (200, 200), 0.6),
    Case("Donors", partial(like.donors, "alike", False), 0, (8, 8), 0.8),
    Case("Four-point answers", partial(like.answers, _SCALE), 0, (500, 500), 0.5),
    Case("Personality items", partial(like.floor, 1), "personality", (200, 200), 0.55),
    Case(
        "Returns below a detection limit",
        partial(like.undetected, (0.3, 0.3)),
        "stocks",
        (200, 200),
        0.6,
    ),
]


def _plain(draw: Any, repetition: int) -> tuple[bool, bool]:
    """Whether the call without `values=` rejects, and whether it is stopped."""
    tables, options = draw(np.random.default_rng(repetition), 0)
    options = {k: v for k, v in options.items() if k not in ("values", "nan_policy")}
    with warnings.catch_warnings(action="ignore"):
        try:
            return ut.compare(*tables, workers=1, **options).reject, False
        except ut.InputError:
            return False, True


def overview(data: Data, pool: Any) -> None:
    def row(case: Case, names: list[str], draw: Any) -> list[str]:
        options, plain = draw(np.random.default_rng(0), 0)[1], ""
        call = (
            f"`{k}={v!r}`" if isinstance(v, str | bool) else f"`{k}=`" for k, v in options.items()
        )
        if options.keys() & {"values", "nan_policy"}:
            found = pool.map(partial(_plain, draw), range(POWER_REPETITIONS), chunksize=25)
            plain = "{:.2f} ({:.2f})".format(*np.mean(list(found), axis=0))
        return [
            *names,
            ", ".join(call).replace("'", '"') or "the default",
            *rates(draw, [{}, DENSE], 0, REPETITIONS, pool),
            *rates(draw, [{}], case.strength, POWER_REPETITIONS, pool),
            plain,
        ]

    header = ["Study", "Sizes", "Call", "False alarms", "Dense", "Power", "Without the option"]
    print_table(header, (row(*each) for each in draws(KINDS, data)))


def _many(draw: Any, rng: studies.Rng, strength: float) -> studies.Study:
    """Some rows of the second group trade half of their variables with each other."""
    (first, second), options = draw(rng, 0)
    rows, second = np.flatnonzero(rng.random(len(second)) < strength), second.copy()
    # Neighbours are nearly always of one subject.
    second[rows, ::2] = second[np.roll(rows, 1), ::2]
    return [first, second], options


def cost_of_values(data: Data, pool: Any) -> None:
    """Power where the margins agree, so that the options are not needed."""
    plain = {"values": None, "nan_policy": "pairwise"}

    def row(case: Case, names: list[str], draw: Any) -> list[str]:
        one = rates(draw, [{}, plain], case.strength, REPETITIONS // 2, pool)
        many = rates(partial(_many, draw), [DENSE, DENSE | plain], 0.35, REPETITIONS // 2, pool)
        return [*names, *one, *many]

    header = ["Data", "Sizes", "One pair", "Without the option", "Many pairs", "Without the option"]
    print_table(header, (row(*each) for each in draws(_ALIKE, data)))
