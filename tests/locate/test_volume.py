import numpy as np
import pytest

from locate.rays import TIME, rays_to
from locate.volume import Volume, lattice, survey
from ops.simulate.scene import KURIL_ARRAY, OCEANIC_MODEL


def test_the_search_tables_agree_with_traced_rays():
    tables = Volume(KURIL_ARRAY, OCEANIC_MODEL, None, None).tables
    for place, times_s in zip(*survey(tables, lattice(5, 3)), strict=True):
        distances = np.linalg.norm(tables.places_km[:, :2] - place[:2], axis=1)
        traced = rays_to(OCEANIC_MODEL.layers("S"), place[2], tables.places_km[:, 2].copy(), distances)
        assert times_s[:, 1] == pytest.approx(traced[:, TIME], rel=0.005)
