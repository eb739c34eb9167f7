-- Each fit's verdict and advice. A fit that did not converge has no advice.
CREATE OR REPLACE VIEW fits AS
WITH wide AS (
    SELECT
        name,
        max(value) FILTER (quantity = 'bmsy') AS bmsy_t,  -- The biomass target: B35% in Tier 3, mean MMB in Tier 4.
        max(value) FILTER (quantity = 'msst') AS msst_t,  -- The minimum stock size threshold, half of BMSY.
        max(value) FILTER (quantity = 'mmb') AS mmb_t,  -- MMB at mating in the advice year, after fishing at F_OFL.
        max(se) FILTER (quantity = 'mmb') AS mmb_se_t,  -- Its standard error.
        max(value) FILTER (quantity = 'status') AS status,  -- That MMB over BMSY.
        max(value) FILTER (quantity = 'status') < 0.5 AS overfished,  -- Whether that MMB is below MSST.
        max(value) FILTER (quantity = 'f_msy') AS f_msy,  -- The proxy for F_MSY: F35% in Tier 3, gamma times M in Tier 4.
        max(value) FILTER (quantity = 'f_ofl') AS f_ofl,  -- The directed F that the control rule allows.
        max(value) FILTER (quantity = 'ofl') AS ofl_t,  -- The overfishing level: all fishing deaths at F_OFL.
        max(se) FILTER (quantity = 'ofl') AS ofl_se_t,  -- Its standard error.
        max(value) FILTER (quantity = 'ofl_retained') AS ofl_retained_t,  -- The retained part of the OFL.
        max(value) FILTER (quantity = 'abc') AS abc_t,  -- The acceptable biological catch.
        max(value) FILTER (quantity = 'tac') AS tac_t  -- The catch that the State rule allows.
    FROM result.fit_advice
    WHERE fleet IS NULL
    GROUP BY name
)
SELECT f.name, a.stock, f.* EXCLUDE (name, verdict, settings), wide.* EXCLUDE (name), f.verdict, f.settings
FROM result.fits AS f
LEFT JOIN wide USING (name)
LEFT JOIN meta.analyses AS a ON a.section = 'fits' AND a.name = f.name
ORDER BY f.rowid;

-- Reference points and catch limits with standard errors, and the OFL by fleet.
CREATE OR REPLACE VIEW fit_advice AS SELECT * FROM result.fit_advice;

-- The estimated stock by year. A quantity that a model does not have is null.
CREATE OR REPLACE VIEW fit_series AS SELECT * FROM result.fit_series ORDER BY name, year;

-- Every element of every parameter. `crabstock fit --at` reads these columns.
CREATE OR REPLACE VIEW fit_parameters AS SELECT * FROM result.fit_parameters;

-- The objective by component.
CREATE OR REPLACE VIEW fit_likelihood AS SELECT * FROM result.fit_likelihood;

-- The objective by component and year, with observed and predicted catches and indices.
CREATE OR REPLACE VIEW fit_observations AS SELECT * FROM result.fit_observations;

-- Observed and predicted size compositions.
CREATE OR REPLACE VIEW fit_compositions AS SELECT * FROM result.fit_compositions;

-- Selectivity, growth, mortality and the other rates. A key is null where the quantity does not vary with it.
CREATE OR REPLACE VIEW fit_curves AS SELECT * FROM result.fit_curves;

-- Numbers at size at each year's survey, or at its start in a model with no survey event.
CREATE OR REPLACE VIEW fit_numbers AS SELECT * FROM result.fit_numbers;

-- The checks behind each fit's verdict.
CREATE OR REPLACE VIEW fit_checks AS SELECT * FROM result.fit_checks;

-- Spawners and yield per recruit, against the directed F.
CREATE OR REPLACE VIEW fit_per_recruit AS SELECT * FROM result.fit_per_recruit;

-- Biomass, bootstrap limits and guideline harvest from catch-survey analyses.
CREATE OR REPLACE VIEW csa_series AS SELECT * FROM result.csa_series ORDER BY name, year;
