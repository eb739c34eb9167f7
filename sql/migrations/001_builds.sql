CREATE SCHEMA meta;
CREATE SCHEMA core;
CREATE SCHEMA result;

-- The migrations applied to this file. The highest number is its format version.
CREATE TABLE meta.format (
    version INTEGER NOT NULL  -- The migration's number.
);

-- Every build that led to this snapshot.
CREATE TABLE meta.builds (
    build_id INTEGER NOT NULL,  -- The build's number. The highest made this snapshot.
    built_at TIMESTAMP NOT NULL,  -- When the snapshot was written, in UTC.
    snapshot VARCHAR NOT NULL,  -- The name of the snapshot's file.
    title VARCHAR,  -- The project's title.
    crabstock_version VARCHAR,  -- The release that built it.
    code_sha VARCHAR,  -- A hash of crabstock's code and its libraries' versions.
    versions VARCHAR,  -- The versions of Python and the libraries, as JSON.
    settings VARCHAR,  -- The text of the project file.
    inputs_sha VARCHAR,  -- A hash of all data, settings and code behind the snapshot.
    steps_run INTEGER,  -- Steps that had to be computed.
    steps_reused INTEGER  -- Steps taken from the cache.
);

-- The stocks that the project names.
CREATE TABLE meta.stocks (
    stock VARCHAR NOT NULL,  -- The stock's name in the project file.
    title VARCHAR,  -- Its name for readers.
    simulated BOOLEAN  -- True if its data are simulated.
);

-- Every source and analysis in the project file.
CREATE TABLE meta.analyses (
    section VARCHAR NOT NULL,  -- Its section of the project file, such as indices or fits.
    name VARCHAR NOT NULL,
    position INTEGER,  -- Its place in the project file, which is read section by section.
    stock VARCHAR,  -- The stock that it belongs to.
    settings VARCHAR,  -- Its settings that differ from the defaults, as JSON.
    inputs_sha VARCHAR,  -- A hash of its data, settings and code.
    needs VARCHAR  -- The entries whose results it uses, as a JSON list of [section, name].
);

-- What an analysis left out, or what its reader should know.
CREATE TABLE meta.notes (
    section VARCHAR NOT NULL,  -- The analysis's section of the project file.
    name VARCHAR NOT NULL,
    note VARCHAR NOT NULL  -- The warning, in words.
);

-- The files behind this snapshot.
CREATE TABLE meta.source_files (
    section VARCHAR NOT NULL,  -- sources; or the section of an analysis that reads files itself, such as fits.
    source VARCHAR NOT NULL,  -- The name of that source or analysis.
    file VARCHAR NOT NULL,  -- The file's path, from the project folder if it lies inside.
    sha256 VARCHAR NOT NULL,  -- The hash of the bytes that were read.
    bytes BIGINT,  -- The file's size.
    rows_read BIGINT,  -- Its rows, empty ones aside: kept, rejected and filtered add up to this.
    rows_kept BIGINT,  -- Rows that were used.
    rows_rejected BIGINT,  -- Rows in rejected_rows.
    rows_filtered BIGINT  -- Rows that the source's where setting passes over.
);

-- Bad rows of sources that have bad_rows = "reject", once for each fault.
CREATE TABLE meta.rejected_rows (
    source VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL,
    column_name VARCHAR,  -- The heading of the column at fault.
    cause VARCHAR NOT NULL,  -- What is wrong.
    record VARCHAR  -- The line as it stands in the file.
);

-- Values that the project file corrects.
CREATE TABLE meta.corrections (
    source VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL,
    column_name VARCHAR,  -- The heading of the corrected column.
    old_value VARCHAR,  -- What the file says.
    new_value VARCHAR,  -- What was used.
    reason VARCHAR  -- Why.
);
