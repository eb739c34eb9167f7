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
ORDER BY a.position;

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

-- The fit's catch and fishing mortality in each year that has been fished.
CREATE OR REPLACE VIEW fit_catch AS SELECT * FROM result.fit_catch;

-- Each composition sample's mean size, and the sample size that its fit implies.
CREATE OR REPLACE VIEW fit_samples AS SELECT * FROM result.fit_samples;

-- How well each series is fitted.
CREATE OR REPLACE VIEW fit_diagnostics AS SELECT * FROM result.fit_diagnostics;

-- Each stock's scenarios side by side. Objectives compare only between fits to the same data with the same weights.
CREATE OR REPLACE VIEW fit_comparison AS
WITH parts AS (
    SELECT
        name,
        sum(nll) FILTER (kind = 'catch') AS catch_nll,  -- The catches' part of the objective.
        sum(nll) FILTER (kind = 'index') AS index_nll,  -- The indices' part.
        sum(nll) FILTER (kind = 'composition') AS composition_nll,  -- The compositions' part.
        sum(nll) FILTER (kind NOT IN ('catch', 'index', 'composition')) AS other_nll  -- The rest.
    FROM result.fit_likelihood
    GROUP BY name
)
SELECT
    stock, name, converged, n_parameters, objective, parts.* EXCLUDE (name), mmb_t, bmsy_t, status, f_ofl, ofl_t, abc_t,
    first_value(name) OVER scenarios AS base,  -- The stock's first fit in the project file.
    mmb_t / first_value(mmb_t) OVER scenarios - 1 AS mmb_change,  -- MMB's relative difference from the base's.
    bmsy_t / first_value(bmsy_t) OVER scenarios - 1 AS bmsy_change,  -- BMSY's.
    ofl_t / nullif(first_value(ofl_t) OVER scenarios, 0) - 1 AS ofl_change  -- The OFL's.
FROM fits
JOIN parts USING (name)
JOIN (SELECT name, position FROM meta.analyses WHERE section = 'fits') USING (name)
WINDOW scenarios AS (PARTITION BY stock ORDER BY position)
ORDER BY position;
