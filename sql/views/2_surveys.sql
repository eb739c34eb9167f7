-- Trawl tows as in their sources, in metric units.
CREATE OR REPLACE VIEW tows AS SELECT * FROM core.tows;

-- Crab measured in trawl tows, as in their sources.
CREATE OR REPLACE VIEW specimens AS SELECT * FROM core.specimens;

-- Survey abundance and biomass by year. A year without a survey has no row, or is marked as interpolated.
CREATE OR REPLACE VIEW survey_index AS SELECT * FROM result.survey_index ORDER BY name, category, year;

-- Survey estimates by stratum. They add up to survey_index.
CREATE OR REPLACE VIEW survey_strata AS SELECT * FROM result.survey_strata;

-- Each tow that an index uses, empty ones included, and how much of the year's design-based estimate it makes.
CREATE OR REPLACE VIEW survey_tows AS
SELECT
    *,
    abundance / nullif(sum(abundance) OVER years, 0) AS abundance_share,  -- Its share of the year's abundance.
    biomass_t / nullif(sum(biomass_t) OVER years, 0) AS biomass_share  -- Its share of the year's biomass.
FROM result.survey_tows
WINDOW years AS (PARTITION BY name, category, year);

-- Area-swept abundance by size class or stage, with input sample sizes.
CREATE OR REPLACE VIEW survey_compositions AS SELECT * FROM result.survey_compositions;

-- Shares of each index's abundance by shell condition, and of its females by clutch.
CREATE OR REPLACE VIEW survey_shares AS SELECT * FROM result.survey_shares;

-- The polygons of surveys whose strata come from them.
CREATE OR REPLACE VIEW survey_polygons AS SELECT * FROM result.survey_polygons;
