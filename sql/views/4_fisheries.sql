-- The rule of three vessels, as this project sets it.
CREATE OR REPLACE VIEW confidentiality AS SELECT * FROM meta.confidentiality;

-- What a release, such as an export, leaves out. It is empty in a snapshot itself.
CREATE OR REPLACE VIEW withheld AS
SELECT
    *,
    n_withheld / n_rows AS share  -- The share of its rows that is withheld.
FROM meta.withheld
ORDER BY view_name;

-- Pots that observers sampled, as in their sources. Confidential unless the source is public.
CREATE OR REPLACE VIEW observer_pots AS SELECT * FROM core.observer_pots;

-- Crab that observers measured, as in their sources. Confidential unless the source is public.
CREATE OR REPLACE VIEW observer_crab AS SELECT * FROM core.observer_crab;

-- Retained crab measured at the dock, as in their sources. Confidential unless the source is public.
CREATE OR REPLACE VIEW dockside AS SELECT * FROM core.dockside;

-- Observers' counts summed over pots, as in their sources. Confidential unless the source is public.
CREATE OR REPLACE VIEW observer_counts AS SELECT * FROM core.observer_counts;

-- Total catch that an agency has already expanded, as in their sources. Confidential unless the source is public.
CREATE OR REPLACE VIEW catch_totals AS SELECT * FROM core.catch_totals;

-- Fish tickets and their summaries, as in their sources. Confidential unless the source is public.
CREATE OR REPLACE VIEW tickets AS SELECT * FROM core.tickets;

-- Crab caught in groundfish fisheries, as in their sources. Confidential unless the source is public.
CREATE OR REPLACE VIEW groundfish_bycatch AS SELECT * FROM core.groundfish_bycatch;

-- Catch by year, fishery and sex: total, retained, discarded and dead. Null is unknown, never zero.
CREATE OR REPLACE VIEW fishery_catch AS SELECT * FROM result.fishery_catch ORDER BY name, year, fishery, sex;

-- The subtraction table: males in the directed fishery, by year. fishery_catch adds females and other fisheries.
CREATE OR REPLACE VIEW discards AS
SELECT * EXCLUDE (directed, sex) FROM result.fishery_catch WHERE directed AND sex = 'male' ORDER BY name, year;

-- All fishing deaths by year, over fisheries and sexes.
CREATE OR REPLACE VIEW dead_catch AS
SELECT a.stock, d.*
FROM result.dead_catch AS d JOIN meta.analyses AS a ON a.section = 'fisheries' AND a.name = d.name
ORDER BY d.name, d.year;

-- Total catch and mean weight of females, sublegal males and legal males.
CREATE OR REPLACE VIEW observer_catch AS SELECT * FROM result.observer_catch ORDER BY name, year, fishery, crab_group;

-- Fish tickets beside observers' records: effort, coverage, and where they disagree.
CREATE OR REPLACE VIEW observer_coverage AS SELECT * FROM result.observer_coverage ORDER BY name, year, fishery;

-- Amounts that the project adds to its fish tickets, and why.
CREATE OR REPLACE VIEW catch_adjustments AS SELECT * FROM result.catch_adjustments;

-- Size compositions of retained and total catch, with input sample sizes.
CREATE OR REPLACE VIEW catch_compositions AS SELECT * FROM result.catch_compositions ORDER BY name, year, shell, class;
