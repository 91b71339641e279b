"""Live acquisition.

Feeds put their samples in the archive, and all else follows from there. The settler reads the archive back, a little
behind time, and makes the final detections as `process` would; so late data, a restart and a slow computer are all
one case: there is time in the archive that is not settled yet. Beside it, previews give events at once.
"""
