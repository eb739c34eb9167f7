-- Research pots, as in their sources.
CREATE OR REPLACE VIEW survey_pots AS SELECT * FROM core.survey_pots;

-- Crab measured in research pots, as in their sources.
CREATE OR REPLACE VIEW pot_specimens AS SELECT * FROM core.pot_specimens;

-- Pot-survey crab per pot by stage and year. A year without a survey has no row.
CREATE OR REPLACE VIEW pot_survey_index AS SELECT * FROM result.pot_survey_index ORDER BY name, stage, year;

-- Pot-survey crab per pot by stratum.
CREATE OR REPLACE VIEW pot_survey_strata AS SELECT * FROM result.pot_survey_strata;

-- Each research pot's catch of each stage, zeros included.
CREATE OR REPLACE VIEW pot_survey_counts AS SELECT * FROM result.pot_survey_counts;
