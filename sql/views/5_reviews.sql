-- Stock-recruit curves with a break in each candidate brood year.
CREATE OR REPLACE VIEW breakpoints AS SELECT * FROM result.breakpoint_fits;

-- Stock and recruits by brood year, with each curve's best fit.
CREATE OR REPLACE VIEW breakpoint_points AS SELECT * FROM result.breakpoint_points;

-- Mohn's rho, and hindcast skill.
CREATE OR REPLACE VIEW retro_summary AS SELECT * FROM result.retro_summary;

-- Each retrospective peel; peel 0 is the full fit.
CREATE OR REPLACE VIEW retro_runs AS SELECT * FROM result.retro_runs;

-- MMB and recruits in each converged peel.
CREATE OR REPLACE VIEW retro_series AS SELECT * FROM result.retro_series;

-- Each peel's prediction of the next index value.
CREATE OR REPLACE VIEW retro_hindcasts AS SELECT * FROM result.retro_hindcasts;

-- The distinct minima that jittered starts reach, lowest first.
CREATE OR REPLACE VIEW jitter_minima AS SELECT * FROM result.jitter_minima;

-- Each jittered run; run 0 is the fit itself.
CREATE OR REPLACE VIEW jitter_runs AS SELECT * FROM result.jitter_runs;

-- Each point of a likelihood profile.
CREATE OR REPLACE VIEW profile_runs AS SELECT * FROM result.profile_runs;

-- A likelihood profile by component.
CREATE OR REPLACE VIEW profile_components AS SELECT * FROM result.profile_components;

-- Bias and coverage when the model is refitted to data simulated from its own fit.
CREATE OR REPLACE VIEW self_test_summary AS SELECT * FROM result.self_test_summary;

-- Each refit to simulated data.
CREATE OR REPLACE VIEW self_test_runs AS SELECT * FROM result.self_test_runs;

-- The posterior of the advice, MMB and every parameter. Biomass is in tonnes.
CREATE OR REPLACE VIEW posterior_summary AS SELECT * FROM result.posterior_summary;

-- How each posterior was sampled, and its ABC.
CREATE OR REPLACE VIEW posterior_sampler AS SELECT * FROM result.posterior_sampler;

-- The advice in each posterior draw.
CREATE OR REPLACE VIEW posterior_draws AS SELECT * FROM result.posterior_draws;

-- The projected stock and catch: medians and percentiles over replicates.
CREATE OR REPLACE VIEW projection_series AS SELECT * FROM result.projection_series;

-- The chance of being rebuilt, by year.
CREATE OR REPLACE VIEW projection_rebuilding AS SELECT * FROM result.projection_rebuilding;

-- When the stock rebuilds.
CREATE OR REPLACE VIEW projection_times AS SELECT * FROM result.projection_times;

-- Each recruitment estimate as years of data are added, beside the full fit's.
CREATE OR REPLACE VIEW retro_recruitment AS
SELECT
    p.name, p.fit, p.year, p.years_of_data, p.recruits,
    p.recruits / nullif(f.recruits, 0) AS ratio  -- That estimate over the full fit's.
FROM result.retro_series AS p
JOIN result.retro_series AS f ON f.name = p.name AND f.year = p.year AND f.peel = 0
WHERE p.recruits IS NOT NULL
ORDER BY p.name, p.year, p.years_of_data;

-- Each past year's catch against its limits. A figure that the project does not list comes from its fishery or fit.
CREATE OR REPLACE VIEW management_performance AS
WITH filled AS (
    SELECT
        m.name, a.stock, m.year, m.msst_t,
        coalesce(m.mmb_t, s.mmb_t) AS mmb_t,
        m.tac_t, m.abc_t, m.ofl_t,
        coalesce(m.retained_t, d.retained_t, c.retained_t) AS retained_t,
        coalesce(m.dead_t, d.dead_t, c.dead_t) AS dead_t,
        CASE
            WHEN m.dead_t IS NOT NULL THEN 'listed'
            WHEN d.dead_t IS NOT NULL THEN CASE WHEN d.complete THEN 'fishery' ELSE 'fishery, incomplete' END
            WHEN c.dead_t IS NOT NULL THEN 'fit'
        END AS catch_source  -- Where dead_t is from: listed, fishery or fit.
    FROM result.management_years AS m
    JOIN meta.analyses AS a ON a.section = 'management' AND a.name = m.name
    LEFT JOIN result.dead_catch AS d ON d.name = m.catch_from AND d.year = m.year
    LEFT JOIN result.fit_catch AS c ON c.name = m.fit AND c.year = m.year AND m.catch_from IS NULL
    LEFT JOIN result.fit_series AS s ON s.name = m.fit AND s.year = m.year
)
SELECT
    *,
    dead_t / nullif(ofl_t, 0) AS share_of_ofl,  -- Dead catch over the OFL.
    CASE WHEN dead_t > ofl_t OR catch_source != 'fishery, incomplete' THEN dead_t > ofl_t END AS overfishing,  -- Whether dead catch exceeded the OFL; null if that is not known.
    mmb_t < msst_t AS overfished  -- Whether MMB was below MSST.
FROM filled
ORDER BY name, year;

-- Earlier assessments' MMB beside this one's.
CREATE OR REPLACE VIEW past_assessments AS
SELECT
    p.*,
    s.mmb_t AS current_mmb_t,  -- The named fit's estimate for the same year.
    p.mmb_t / nullif(s.mmb_t, 0) - 1 AS difference  -- The earlier estimate's relative difference from it.
FROM result.past_assessments AS p
LEFT JOIN result.fit_series AS s ON s.name = p.fit AND s.year = p.year
ORDER BY p.name, p.assessment, p.year;
