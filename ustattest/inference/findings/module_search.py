"""Searches a matrix of differences D for the variables v that make v′Dv / k extreme.

The search runs for many shuffles at once, and D is only ever multiplied. Vectors have the shape
(shuffles, vectors, variables), in single precision.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ustattest._types import Ints
from ustattest.resources.activity import checkpoint

Singles = Any
Product = Callable[[Singles], Singles]
SMALLEST = 4
"""The fewest variables in a module. Less than that is a matter of single pairs."""
_LANCZOS_STEPS = 12
"""The eigenvectors are only a start, so they need not converge."""
_STEPS = 2
"""Truncated power steps at each size. The next size goes on from there, so few are enough."""
_DIRECTIONS = np.array([[1], [-1]], np.float32)


def ladder(width: int) -> Ints:
    """Sizes from half the variables down, three to an octave."""
    top = max(width // 2, SMALLEST)
    count = int(3 * np.log2(top / SMALLEST)) + 1
    return np.unique(np.geomspace(SMALLEST, top, count + 1).round().astype(np.int64))[::-1]


def n_products(sizes: Ints) -> int:
    """How many vectors one search multiplies by D."""
    return _LANCZOS_STEPS + 2 * (_STEPS + 1) * len(sizes)


def _unit(vectors: Singles) -> Singles:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)


def _extreme_vectors(times: Product, start: Singles) -> Singles:
    """Nearly the eigenvectors of the highest and the lowest eigenvalue, by Lanczos's method."""
    steps = min(_LANCZOS_STEPS, start.shape[-1] - 1)
    basis, images = np.zeros((2, len(start), steps, start.shape[-1]), np.float32)
    for at in range(steps):
        for _ in range(2):
            start = start - start @ basis[:, :at].swapaxes(-1, -2) @ basis[:, :at]
        basis[:, at : at + 1] = _unit(start)
        images[:, at : at + 1] = start = times(basis[:, at : at + 1])
    return np.linalg.eigh(basis @ images.swapaxes(-1, -2))[1][..., [-1, 0]].swapaxes(-1, -2) @ basis


def _largest(vectors: Singles, size: int) -> Singles:
    sizes = abs(vectors)
    return vectors * (sizes >= np.partition(sizes, -size, axis=-1)[..., -size, None])


def _form(times: Product, vectors: Singles) -> tuple[Singles, Singles]:
    """Dv, and v′Dv / v′v, both turned for the direction."""
    image = times(vectors) * _DIRECTIONS
    return image, (vectors * image).sum(axis=-1) / np.maximum(
        np.square(vectors).sum(axis=-1), 1e-20
    )


def climb(times: Product, start: Singles, sizes: Ints) -> tuple[Singles, list[Singles]]:
    """The values, as shuffles × directions × sizes, and for each size the first shuffle's signs."""
    pull, values, members = _extreme_vectors(times, start), [], []
    for size in sizes.tolist():
        checkpoint()
        for _ in range(_STEPS):
            # Keeping their sizes lets a small module stand out while the set is still large.
            image, value = _form(times, kept := _unit(_largest(pull, size)))
            # A member does not pull on itself. Without this the set could swing between two.
            pull = image + kept * (value / size)[..., None]
        value = _form(times, signs := np.sign(_largest(pull, size)))[1]
        values.append(value)
        members.append(signs[0])
    return np.stack(values, axis=-1), members


def settled(times: Product, signs: Singles, direction: int) -> Singles:
    """The ladder's sizes are coarse, so each variable is then given to the likelier side."""
    for _ in range(5):
        size, inside = np.count_nonzero(signs), signs != 0
        if size < 2:
            break
        links = direction * times(signs[None, None])[0, 0] / (size - inside)
        own = float(np.mean(links[inside] * signs[inside]))
        others = links[~inside & (links != 0)]
        if own <= 0 or len(others) < SMALLEST:
            break
        noise = (np.median(abs(others)) / 0.6745) ** 2
        # In a module whose members all move together, one that moves against them is unlikely.
        alike = np.where(links > 0, np.sum(signs > 0), np.sum(signs < 0)) + 0.1
        kept = abs(links) > own / 2 + noise / own * np.log(np.maximum(len(others) / alike, 1))
        if not SMALLEST <= kept.sum() <= 2 * size:
            break
        signs = np.sign(links) * kept
    return signs.astype(np.float32)
