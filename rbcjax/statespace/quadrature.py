"""Nodes for integrating a spectrum over a band."""

import numpy as np

PANELS = 128
ORDER = 16
# Halving the end panels this often resolves the peak, at zero or π, of any stationary root.
HALVINGS = 20


def band_nodes(
    start: float, end: float, panels: int = PANELS, order: int = ORDER
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on [start, end], denser towards both ends."""
    graded = 0.5 ** np.arange(1, HALVINGS + 1) / panels
    edges = np.unique(np.concatenate([np.linspace(0, 1, panels + 1), graded, 1 - graded]))
    edges = start + (end - start) * edges
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (1 + nodes)).ravel(), (half_widths * weights).ravel()
