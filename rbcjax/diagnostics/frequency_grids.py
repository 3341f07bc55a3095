"""The frequencies at which information, distances and Watson's error are integrated and drawn."""

import numpy as np
import pandas as pd

from rbcjax.statespace.bands import Band

# The panels of `band_nodes`, and the nodes in each.
FINE, ROUGH = (48, 16), (24, 11)
# An integral that differs by more than this share between the two has not settled.
SETTLED = 0.02
_PLOTTED = 240


def plotted_frequencies(band: Band) -> pd.Index:
    """Midpoints of equal steps, since a spectrum can vanish at either end."""
    edges = np.linspace(*band.frequencies, _PLOTTED + 1)
    return pd.Index((edges[1:] + edges[:-1]) / 2, name="frequency")
