-- Stock-recruit curves with a break in each candidate brood year.
CREATE TABLE result.breakpoint_fits (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    model VARCHAR NOT NULL,  -- ricker or beverton-holt.
    break_year INTEGER,  -- The first brood year of the second regime; null for no break.
    aicc DOUBLE,  -- The small-sample AIC.
    odds DOUBLE,  -- The odds against this fit, beside the best of the same curve.
    weight DOUBLE,  -- Its Akaike weight among the fits of that curve.
    implausible BOOLEAN,  -- True if recruits per spawner rise with MMB.
    best BOOLEAN,  -- True for the curve's plausible fit with the lowest AICc.
    doubt VARCHAR,  -- What is odd about the fit.
    a DOUBLE,  -- The first regime's log recruits per spawner at low MMB, in the model's own units.
    b DOUBLE,  -- Its density dependence; for Beverton-Holt, the logarithm of it.
    a_after DOUBLE,  -- The second regime's a.
    b_after DOUBLE,  -- The second regime's b.
    sd DOUBLE,  -- The standard deviation of the process error.
    rho DOUBLE,  -- Its autocorrelation.
    mean_male_recruits DOUBLE,  -- Mean recruitment from this break's brood on.
    bmsy_t DOUBLE,  -- The BMSY that follows.
    ofl_t DOUBLE  -- The OFL that follows.
);

-- Stock and recruits by brood year, with each curve's best fit.
CREATE TABLE result.breakpoint_points (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    model VARCHAR NOT NULL,  -- ricker or beverton-holt.
    brood_year INTEGER NOT NULL,  -- The year of mating.
    mmb_t DOUBLE,  -- That year's MMB.
    recruits DOUBLE,  -- The crab that recruited a lag later.
    fitted DOUBLE,  -- The best fit's median recruits.
    regime INTEGER  -- 1 before the best break, and 2 from it on.
);

-- Mohn's rho, and hindcast skill.
CREATE TABLE result.retro_summary (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    statistic VARCHAR NOT NULL,  -- mohns_rho; or mase, the hindcast error over a naive forecast's, which is good below 1.
    series VARCHAR NOT NULL,  -- mmb or recruits, or an index's name.
    value DOUBLE,  -- The statistic.
    n_peels INTEGER  -- The converged peels behind it.
);

-- Each retrospective peel; peel 0 is the full fit.
CREATE TABLE result.retro_runs (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    peel INTEGER NOT NULL,  -- The years removed.
    advice_year INTEGER,  -- The year that its advice is for.
    converged BOOLEAN NOT NULL,  -- Whether the refit converged. If not, it has no advice and counts in no summary.
    objective DOUBLE,  -- Its objective.
    max_gradient DOUBLE,  -- Its largest gradient.
    bmsy_t DOUBLE,  -- Its BMSY.
    status DOUBLE,  -- Its projected MMB over BMSY.
    f_ofl DOUBLE,  -- Its F_OFL.
    ofl_t DOUBLE,  -- Its OFL.
    problem VARCHAR  -- Why it did not converge.
);

-- MMB and recruits in each converged peel.
CREATE TABLE result.retro_series (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    peel INTEGER NOT NULL,  -- The years removed.
    year INTEGER NOT NULL,
    mmb_t DOUBLE,  -- Mature male biomass.
    recruits DOUBLE,  -- Recruits.
    years_of_data INTEGER  -- The years since those recruits could first be surveyed, that one included.
);

-- Each peel's prediction of the next index value.
CREATE TABLE result.retro_hindcasts (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    series VARCHAR NOT NULL,  -- The index's name.
    peel INTEGER NOT NULL,  -- The years removed.
    year INTEGER NOT NULL,
    observed DOUBLE,  -- The value that the peel did not see.
    predicted DOUBLE,  -- Its prediction.
    naive DOUBLE  -- The last value that it did see.
);

-- The distinct minima that jittered starts reach, lowest first.
CREATE TABLE result.jitter_minima (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    minimum INTEGER NOT NULL,  -- Its rank, from 1.
    objective DOUBLE,  -- Its objective.
    bmsy_t DOUBLE,  -- Its BMSY.
    status DOUBLE,  -- Its projected MMB over BMSY.
    f_ofl DOUBLE,  -- Its F_OFL.
    ofl_t DOUBLE,  -- Its OFL.
    n_runs INTEGER,  -- The jittered runs that reach it.
    is_base BOOLEAN  -- True if the fit itself is there.
);

-- Each jittered run; run 0 is the fit itself.
CREATE TABLE result.jitter_runs (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    run INTEGER NOT NULL,  -- Its number.
    minimum INTEGER,  -- The rank of the minimum that it reached.
    converged BOOLEAN NOT NULL,  -- Whether the refit converged. If not, it has no advice and counts in no summary.
    objective DOUBLE,  -- Its objective.
    max_gradient DOUBLE,  -- Its largest gradient.
    bmsy_t DOUBLE,  -- Its BMSY.
    status DOUBLE,  -- Its projected MMB over BMSY.
    f_ofl DOUBLE,  -- Its F_OFL.
    ofl_t DOUBLE,  -- Its OFL.
    problem VARCHAR  -- Why it did not converge.
);

-- Each point of a likelihood profile.
CREATE TABLE result.profile_runs (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    parameter VARCHAR NOT NULL,  -- The parameter that is held.
    value DOUBLE NOT NULL,  -- Its value.
    change DOUBLE,  -- The objective above its lowest; 1.92 marks a 95% interval.
    converged BOOLEAN NOT NULL,  -- Whether the refit converged. If not, it has no advice and counts in no summary.
    objective DOUBLE,  -- Its objective.
    max_gradient DOUBLE,  -- Its largest gradient.
    bmsy_t DOUBLE,  -- Its BMSY.
    status DOUBLE,  -- Its projected MMB over BMSY.
    f_ofl DOUBLE,  -- Its F_OFL.
    ofl_t DOUBLE,  -- Its OFL.
    problem VARCHAR  -- Why it did not converge.
);

-- A likelihood profile by component.
CREATE TABLE result.profile_components (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    value DOUBLE NOT NULL,  -- The parameter's value.
    kind VARCHAR NOT NULL,  -- Such as catch, index or composition.
    series VARCHAR NOT NULL,  -- The series' or penalty's name.
    nll DOUBLE,  -- Its part of the objective.
    change DOUBLE  -- That above its own lowest.
);

-- Bias and coverage when the model is refitted to data simulated from its own fit.
CREATE TABLE result.self_test_summary (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    quantity VARCHAR NOT NULL,  -- mmb, bmsy or ofl.
    year INTEGER,
    truth DOUBLE,  -- The fit's own value, in tonnes.
    bias DOUBLE,  -- The mean relative error.
    median_bias DOUBLE,  -- The median relative error.
    coverage DOUBLE,  -- The share of 95% intervals that hold the truth.
    n_runs INTEGER  -- The converged runs.
);

-- Each refit to simulated data.
CREATE TABLE result.self_test_runs (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    run INTEGER NOT NULL,  -- Its number.
    converged BOOLEAN NOT NULL,  -- Whether the refit converged. If not, it has no advice and counts in no summary.
    objective DOUBLE,  -- Its objective.
    max_gradient DOUBLE,  -- Its largest gradient.
    bmsy_t DOUBLE,  -- Its BMSY.
    status DOUBLE,  -- Its projected MMB over BMSY.
    f_ofl DOUBLE,  -- Its F_OFL.
    ofl_t DOUBLE,  -- Its OFL.
    problem VARCHAR  -- Why it did not converge.
);

-- The posterior of the advice, MMB and every parameter. Biomass is in tonnes.
CREATE TABLE result.posterior_summary (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    kind VARCHAR NOT NULL,  -- advice, series or parameter.
    quantity VARCHAR NOT NULL,  -- Its name.
    year INTEGER,
    mean DOUBLE,  -- The posterior mean.
    sd DOUBLE,  -- Its standard deviation.
    q025 DOUBLE,  -- The 2.5th percentile.
    q25 DOUBLE,  -- The 25th.
    median DOUBLE,  -- The median.
    q75 DOUBLE,  -- The 75th.
    q975 DOUBLE,  -- The 97.5th.
    rhat DOUBLE,  -- Rank-normalized R-hat; below 1.01 if the chains agree.
    ess_bulk DOUBLE,  -- Effective draws for the middle of the distribution.
    ess_tail DOUBLE  -- Effective draws for its tails.
);

-- How each posterior was sampled, and its ABC.
CREATE TABLE result.posterior_sampler (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    chains INTEGER,  -- The chains.
    draws INTEGER,  -- The draws kept from each.
    divergences INTEGER,  -- Divergent transitions.
    max_rhat DOUBLE,  -- The largest R-hat.
    min_ess DOUBLE,  -- The fewest effective draws.
    mixed BOOLEAN,  -- True if R-hat is at most 1.01, every quantity has 400 effective draws, and none diverged.
    p_star DOUBLE,  -- The accepted probability of overfishing.
    abc_t DOUBLE  -- That quantile of the OFL; null if R-hat is above 1.05.
);

-- The advice in each posterior draw.
CREATE TABLE result.posterior_draws (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    chain INTEGER NOT NULL,  -- The chain, from 1.
    draw INTEGER NOT NULL,  -- The draw, from 1.
    mmb_t DOUBLE,  -- MMB in the advice year, after fishing at F_OFL.
    bmsy_t DOUBLE,  -- BMSY.
    status DOUBLE,  -- Their ratio.
    f_ofl DOUBLE,  -- F_OFL.
    ofl_t DOUBLE,  -- The OFL.
    ofl_retained_t DOUBLE,  -- Its retained part.
    diverging BOOLEAN  -- True if the transition diverged.
);

-- The projected stock and catch: medians and percentiles over replicates.
CREATE TABLE result.projection_series (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    scenario VARCHAR NOT NULL,  -- The years from which recruits and natural mortality are drawn.
    strategy VARCHAR NOT NULL,  -- The harvest strategy's name.
    year INTEGER NOT NULL,
    mmb_t DOUBLE,  -- Median MMB at mating.
    mmb_p05_t DOUBLE,  -- Its 5th percentile.
    mmb_p25_t DOUBLE,  -- Its 25th percentile.
    mmb_p75_t DOUBLE,  -- Its 75th percentile.
    mmb_p95_t DOUBLE,  -- Its 95th percentile.
    retained_catch_t DOUBLE,  -- Median retained catch.
    retained_catch_p05_t DOUBLE,  -- Its 5th percentile.
    retained_catch_p95_t DOUBLE,  -- Its 95th percentile.
    total_dead_catch_t DOUBLE,  -- Median deaths from fishing.
    ofl_t DOUBLE,  -- Median OFL.
    abc_t DOUBLE,  -- Median ABC.
    directed_f DOUBLE  -- Median directed F.
);

-- The chance of being rebuilt, by year.
CREATE TABLE result.projection_rebuilding (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    scenario VARCHAR NOT NULL,  -- The years from which recruits and natural mortality are drawn.
    strategy VARCHAR NOT NULL,  -- The harvest strategy's name.
    target VARCHAR NOT NULL,  -- The rebuilding target's name.
    target_biomass_t DOUBLE,  -- Its median MMB.
    year INTEGER NOT NULL,
    p_above DOUBLE,  -- The share of replicates at or above the target in this year.
    p_rebuilt DOUBLE  -- The share that has reached it in this year or before.
);

-- When the stock rebuilds.
CREATE TABLE result.projection_times (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    scenario VARCHAR NOT NULL,  -- The years from which recruits and natural mortality are drawn.
    strategy VARCHAR NOT NULL,  -- The harvest strategy's name.
    target VARCHAR NOT NULL,  -- The rebuilding target's name.
    target_biomass_t DOUBLE,  -- Its median MMB.
    rebuilt_year INTEGER,  -- The first year with half the replicates at the target; null if none is.
    t_min INTEGER,  -- That year with no fishing.
    t_max INTEGER  -- Ten years from the start if t_min is within them; otherwise t_min plus a generation.
);

-- Past years' specifications, as the project lists them.
CREATE TABLE result.management_years (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    catch_from VARCHAR,  -- The fishery analysis that supplies catches not listed.
    year INTEGER NOT NULL,
    msst_t DOUBLE,  -- The minimum stock size threshold.
    mmb_t DOUBLE,  -- MMB at mating.
    tac_t DOUBLE,  -- The total allowable catch.
    abc_t DOUBLE,  -- The acceptable biological catch.
    ofl_t DOUBLE,  -- The overfishing level.
    retained_t DOUBLE,  -- The retained catch.
    dead_t DOUBLE  -- All deaths from fishing.
);

-- Earlier assessments' MMB, as the project lists them.
CREATE TABLE result.past_assessments (
    name VARCHAR NOT NULL,
    fit VARCHAR,
    assessment VARCHAR NOT NULL,  -- The earlier assessment.
    year INTEGER NOT NULL,
    mmb_t DOUBLE  -- Its estimate of MMB.
);
