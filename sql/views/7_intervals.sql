-- Each fit's advice, MMB and recruits, and the catches and indices that it fits, with 95% lognormal intervals.
CREATE OR REPLACE VIEW fit_intervals AS
WITH estimates AS (
    SELECT name, 'advice' AS kind, quantity, NULL::INTEGER AS year, value, se FROM result.fit_advice WHERE fleet IS NULL
    UNION ALL SELECT name, 'series', 'mmb', year, mmb_t, mmb_se_t FROM result.fit_series
    UNION ALL SELECT name, 'series', 'recruits', year, recruits, recruits_se FROM result.fit_series
), spreads AS (
    SELECT * EXCLUDE (se), sqrt(ln(1 + (se / nullif(value, 0)) ^ 2)) AS log_sd FROM estimates
    UNION ALL
    SELECT name, kind, series, year, observed, log_sd FROM result.fit_observations WHERE kind IN ('catch', 'index')
)
SELECT
    name,
    kind,  -- advice, series, catch or index.
    quantity,  -- A quantity of fit_advice; mmb or recruits; or the name of a catch or an index.
    year,  -- The year; null for advice.
    value,  -- The estimate or observation, in the unit of the view that it comes from.
    value * exp(-1.959964 * log_sd) AS lower,  -- The lower end of the interval; null without a standard error.
    value * exp(1.959964 * log_sd) AS upper  -- The upper end.
FROM spreads
WHERE value IS NOT NULL;
