"""The FDSN's web services: fdsnws-event 1.2, fdsnws-station 1.1 and fdsnws-dataselect 1.1."""

from ops.web.fdsn import dataselect, event, station

ROUTES = [*event.ROUTES, *station.ROUTES, *dataselect.ROUTES]
