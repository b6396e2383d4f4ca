"""Where to draw each bus, as a complex number: at its coordinates, or else by a deterministic layout.

The layout makes distances on the page follow the number of branches between buses. It starts from pivot
scaling (Brandes and Pich) and is refined by stress majorisation over each bus's neighbours and the pivots,
so its cost is bounded however large the grid. NetworkX's layouts take minutes on thousands of buses.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ...records import Bus, Network

_MOST_PAIRS = 260_000
_FEWEST_PIVOTS = 30
_SWEEPS = 60
_ISLAND_GAP = 2


def has_coordinates(network: Network) -> bool:
    return any(node.x or node.y for node in network.buses)


def positions(network: Network) -> dict[Bus, complex]:
    places = {node.bus: place for place, node in enumerate(network.buses)}
    ends = np.array([(places[a], places[b]) for a, b in network.branches if a != b], dtype=int).reshape(-1, 2)
    links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(places), len(places)))
    links = (links + links.T).astype(bool).astype(float)
    if has_coordinates(network):
        points = _completed(np.array([complex(node.x or 0, node.y or 0) for node in network.buses]), links)
    else:
        points = _laid_out(links)
    return dict(zip(places, points.tolist(), strict=True))


def _completed(points: np.ndarray, links: sparse.csr_array) -> np.ndarray:
    """The positions of all buses.

    A bus without coordinates, which ANDES puts at (0, 0), goes among its neighbours that have some.
    """
    known = np.isfinite(points) & (points != 0)
    while (reached := ~known & (links @ known > 0)).any():
        points[reached] = (links @ np.where(known, points, 0))[reached] / (links @ known)[reached]
        known |= reached
    return np.where(known, points, points[known].mean())


def _laid_out(links: sparse.csr_array) -> np.ndarray:
    size = links.shape[0]
    if size < 3:
        return np.arange(size, dtype=complex)
    pivots, hops = _pivots(links, min(size, max(_FEWEST_PIVOTS, _MOST_PAIRS // size)))
    points = _scaled(hops)

    # Each pivot stands for the buses around it, but a nearby one must not outweigh the true neighbours.
    weights = np.minimum(size / len(pivots), np.maximum(hops - 1, 0) ** 2) / np.maximum(hops, 1) ** 2
    near = sparse.coo_array(links)
    bus = np.r_[np.repeat(np.arange(size), len(pivots)), near.row]
    other = np.r_[np.tile(pivots, size), near.col]
    length, weight = np.r_[hops.ravel(), near.data], np.r_[weights.ravel(), near.data]
    average = sparse.csr_array((weight / np.bincount(bus, weight)[bus], (bus, np.arange(len(bus)))))

    apart = np.abs(points[bus] - points[other])
    points *= (weight * length) @ apart / (weight @ apart**2)
    # Buses that hang off the same one start at one point, from which nothing would part them.
    points += 0.1 * np.exp(2j * np.pi * np.random.default_rng(0).random(size))
    for _ in range(_SWEEPS):
        offset = points[bus] - points[other]
        wanted = average @ (points[other] + offset * (length / np.maximum(np.abs(offset), 1e-9)))
        points += 0.9 * (wanted - points)
    points -= points.mean()
    return points * np.exp(-0.5j * np.angle((points**2).sum()))  # The longest extent lies across the page.


def _pivots(links: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Buses far from each other, and the branches from every bus to each. Islands lie just beyond reach."""
    if count == links.shape[0]:
        pivots, hops = list(range(count)), shortest_path(links, unweighted=True)
    else:
        pivots, columns, nearest = [], [], np.full(links.shape[0], np.inf)
        for _ in range(count):
            pivots.append(int(nearest.argmax()))
            columns.append(shortest_path(links, unweighted=True, indices=pivots[-1]))
            nearest = np.minimum(nearest, columns[-1])
        hops = np.column_stack(columns)
    connected = np.isfinite(hops)
    return np.array(pivots), np.where(connected, hops, hops[connected].max() + _ISLAND_GAP)


def _scaled(hops: np.ndarray) -> np.ndarray:
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(squares.T @ squares)
    axes = squares @ vectors[:, [-1, -2]] / np.maximum(values[[-1, -2]], 1e-9) ** 0.25
    axes *= np.where((axes**3).sum(axis=0) < 0, -1, 1)  # An eigenvector's sign is the library's whim.
    return axes[:, 0] + 1j * axes[:, 1]
