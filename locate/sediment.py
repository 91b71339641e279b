"""Station delays from the lag of the P-to-S conversion at the base of the sediment.

With a lag `d` and `k` the sediment's Vp/Vs, P crosses the sediment in `d / (k - 1)` and S in `k` times that. The
delay is that, less the time which the model already spends in the same thickness.
"""

from dataclasses import replace

import numpy as np

from daq.stations import Station, StationTable
from locate.model import VelocityModel
from locate.settings import InversionSettings


def with_sediment_delays(stations: StationTable, model: VelocityModel, settings: InversionSettings) -> StationTable:
    """The stations with each `ps_delay_s` turned into delays of P and S, and added to those that are given."""

    def delayed(station: Station) -> Station:
        p_s = station.ps_delay_s / (settings.sediment_vp_vs - 1)
        thickness_km = p_s * settings.sediment_vp_km_s
        depths_km = station.depth_km + thickness_km * (np.arange(1000) + 0.5) / 1000
        model_p_s, model_s_s = (
            thickness_km * float(np.mean(1 / np.interp(depths_km, model.depth_km, speeds)))
            for speeds in (model.vp_km_s, model.vs_km_s)
        )
        p_delay_s, s_delay_s = p_s - model_p_s, settings.sediment_vp_vs * p_s - model_s_s
        return replace(
            station, p_delay_s=station.p_delay_s + p_delay_s, s_delay_s=station.s_delay_s + s_delay_s, ps_delay_s=0.0
        )

    return StationTable((delayed(station) if station.ps_delay_s else station for station in stations), stations.path)
