"""Places the variables of a network: each connected part by itself, the largest first."""

import networkx as nx
import numpy as np

from ustattest._types import Bools, Floats

# Matching all distances takes memory for every two nodes, so larger parts get springs.
_MOST_FOR_DISTANCES = 300


def _part(graph: nx.Graph) -> Floats:
    """Edges are about 1 long, and the part lies flat. A lone pair stands, which takes less room."""
    if len(graph) <= 2:
        return np.array([[0, 0.7], [0, 0]])[: len(graph)]
    few = len(graph) <= _MOST_FOR_DISTANCES
    places = nx.kamada_kawai_layout(graph) if few else nx.spring_layout(graph, seed=0)
    lengths = [np.hypot(*(places[one] - places[other])) for one, other in graph.edges]
    points = np.array([places[node] for node in graph]) / np.median(
        [each for each in lengths if each]
    )
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T


def by_component(edges: list[tuple[int, int]], label_width: float) -> tuple[Floats, Bools]:
    """For nodes numbered from 0: where each is, and whether its name is best put above it."""
    graph = nx.Graph(edges)
    members = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    parts = []
    for nodes in members:
        part = nx.empty_graph(nodes)
        part.add_edges_from(graph.edges(nodes))
        parts.append(_part(part))
    boxes = np.array([np.ptp(part, axis=0) for part in parts]) + np.array([label_width, 0.8])
    width = max(boxes[:, 0].max(), 1.25 * np.sqrt(boxes.prod(axis=1).sum()))

    points, left, top, bottom = np.empty((len(graph), 2)), 0.0, 0.0, 0.0
    for nodes, part, box in zip(members, parts, boxes, strict=True):
        if left + box[0] > width:
            left, top = 0.0, bottom
        points[nodes] = part + np.array([left - part[:, 0].min(), top - part[:, 1].max()])
        left, bottom = left + box[0], min(bottom, top - box[1])
    neighbours = [points[list(graph[node]), 1].mean() for node in range(len(graph))]
    return points, points[:, 1] >= np.array(neighbours) - 1e-6
