-- Every build that led to this snapshot: when, and with which versions and settings.
CREATE OR REPLACE VIEW builds AS SELECT * FROM meta.builds ORDER BY build_id;

-- The stocks that the project names.
CREATE OR REPLACE VIEW stocks AS SELECT * FROM meta.stocks;

-- Every source and analysis in the project file, with its stock.
CREATE OR REPLACE VIEW analyses AS SELECT * FROM meta.analyses;

-- What each analysis left out, or what its reader should know.
CREATE OR REPLACE VIEW notes AS SELECT * FROM meta.notes;

-- The source files behind this snapshot, and what became of their rows.
CREATE OR REPLACE VIEW source_files AS SELECT * FROM meta.source_files;

-- Bad rows of sources that have bad_rows = "reject", once for each fault.
CREATE OR REPLACE VIEW rejected_rows AS SELECT * FROM meta.rejected_rows;

-- Values in source files that the project file corrects, and why.
CREATE OR REPLACE VIEW corrections AS SELECT * FROM meta.corrections;
