"""The tables of `catalog.sqlite`, as the steps that make them."""

MIGRATIONS = (
    """
    CREATE TABLE triggers (
        network TEXT NOT NULL, station TEXT NOT NULL, location TEXT NOT NULL, channel TEXT NOT NULL,
        start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, peak REAL NOT NULL, integral REAL NOT NULL,
        lta_start REAL NOT NULL, lta_end REAL NOT NULL, cut_short INTEGER NOT NULL
    );
    CREATE INDEX triggers_by_time ON triggers (start_ns);
    CREATE TABLE schedule (
        id TEXT PRIMARY KEY, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
        stations TEXT NOT NULL, onsets INTEGER NOT NULL
    );
    CREATE INDEX schedule_by_time ON schedule (start_ns);
    -- What the locator has worked on: a detection, or one event of a pick file. `reason` says why it gave no event.
    CREATE TABLE sources (
        id TEXT PRIMARY KEY, revision INTEGER NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
        reason TEXT NOT NULL
    );
    -- `body` is the whole event as JSON; the other columns repeat it for queries.
    CREATE TABLE events (
        source TEXT NOT NULL, id TEXT NOT NULL, first_pick_ns INTEGER NOT NULL, time_ns INTEGER NOT NULL,
        latitude REAL NOT NULL, longitude REAL NOT NULL, depth_km REAL NOT NULL, magnitude REAL,
        quality TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (source, id)
    );
    CREATE INDEX events_by_id ON events (id);
    CREATE INDEX events_by_time ON events (time_ns)
    """,
    """
    -- Distant earthquakes and shots.
    CREATE TABLE others (
        source TEXT NOT NULL, kind TEXT NOT NULL, id TEXT NOT NULL, time_ns INTEGER NOT NULL, body TEXT NOT NULL
    );
    CREATE INDEX others_by_source ON others (source)
    """,
    """
    -- An event from a preview is not final, and gives way to one of the same id that is.
    ALTER TABLE events ADD COLUMN final INTEGER NOT NULL DEFAULT 1;
    -- What was last published of each event, and for which source. The row outlives the event.
    CREATE TABLE announced (
        id TEXT PRIMARY KEY, revision INTEGER NOT NULL, source TEXT NOT NULL, digest BLOB NOT NULL
    );
    CREATE INDEX announced_by_source ON announced (source);
    CREATE INDEX events_by_first_pick ON events (first_pick_ns);
    CREATE INDEX triggers_by_end ON triggers (end_ns)
    """,
    """
    -- An analyst's revisions. The last one also stands in `events`, with `final` at 2 and the source `review/ID`, and
    -- with no body if it rejects the event or has no hypocentre.
    CREATE TABLE reviews (
        id TEXT NOT NULL, revision INTEGER NOT NULL, made_ns INTEGER NOT NULL, first_pick_ns INTEGER NOT NULL,
        action TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (id, revision)
    );
    CREATE INDEX reviews_by_first_pick ON reviews (first_pick_ns);
    CREATE TABLE listing (
        id TEXT PRIMARY KEY, changed_us INTEGER NOT NULL, status TEXT NOT NULL, time_ns INTEGER NOT NULL,
        latitude REAL, longitude REAL, depth_km REAL, magnitude REAL, magnitude_type TEXT NOT NULL,
        quality TEXT NOT NULL, major_km REAL, minor_km REAL, azimuth_deg REAL, depth_error_km REAL, rms_s REAL,
        picks INTEGER, gap_deg REAL, flags TEXT NOT NULL
    );
    CREATE INDEX listing_by_change ON listing (changed_us);
    CREATE INDEX listing_by_status ON listing (status);
    CREATE INDEX listing_by_time ON listing (time_ns);
    -- How the result was made.
    CREATE TABLE facts (name TEXT PRIMARY KEY, body BLOB NOT NULL)
    """,
    """
    -- `digest` is of the first motions that it was fitted to. It stands only while the event has just those.
    CREATE TABLE mechanisms (id TEXT PRIMARY KEY, digest BLOB NOT NULL, body TEXT NOT NULL)
    """,
)
