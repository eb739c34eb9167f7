-- One row for each fit.
CREATE TABLE result.fits (
    name VARCHAR NOT NULL,
    title VARCHAR,  -- The model's title.
    converged BOOLEAN NOT NULL,  -- Whether every required check passed. If not, there is no advice.
    verdict VARCHAR,  -- The same in words, with what to try.
    objective DOUBLE,  -- Negative log-likelihood, with priors and penalties.
    max_gradient DOUBLE,  -- The largest gradient among parameters not on a bound.
    n_parameters INTEGER,  -- Free parameters.
    advice_year INTEGER,  -- The crab year that the advice is for.
    settings VARCHAR  -- The model's settings, with its base merged in, as JSON.
);

-- Reference points and catch limits with their standard errors.
CREATE TABLE result.fit_advice (
    name VARCHAR NOT NULL,
    quantity VARCHAR NOT NULL,  -- bmsy, msst, f_msy, f_40, b0, mmb_per_recruit, mean_male_recruits, mean_female_recruits, mmb, status, f_ofl, f_bycatch, ofl, ofl_retained, abc, state_harvest_rate or tac.
    fleet VARCHAR,  -- The fleet, for its part of the OFL or TAC or its bycatch F; otherwise null.
    value DOUBLE,  -- The estimate.
    se DOUBLE,  -- Its standard error, by the delta method.
    unit VARCHAR  -- t, kg or crab; null for rates and ratios.
);

-- The estimated stock by year.
CREATE TABLE result.fit_series (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    mmb_t DOUBLE,  -- Mature male biomass at mating. In the advice year, before any fishing not yet in the data.
    mmb_se_t DOUBLE,  -- Its standard error.
    recruits DOUBLE,  -- Crab of all modelled sexes that enter at this year's recruitment event.
    recruits_se DOUBLE,  -- Their standard error.
    male_recruits DOUBLE,  -- The males among them.
    mature_males DOUBLE,  -- Mature males at the survey.
    legal_males DOUBLE,  -- Legal males at the survey.
    legal_biomass_t DOUBLE,  -- Their weight.
    mature_females DOUBLE,  -- Mature females at the survey.
    total_biomass_t DOUBLE,  -- Weight of all modelled crab at the survey.
    dynamic_b0_t DOUBLE  -- The MMB that the same recruits would have given with no fishing.
);

-- Every element of every parameter.
CREATE TABLE result.fit_parameters (
    name VARCHAR NOT NULL,
    parameter VARCHAR NOT NULL,  -- Its name in the model file.
    sex VARCHAR,  -- The sex, if it varies by sex.
    maturity VARCHAR,  -- The maturity state, if it varies by maturity.
    shell VARCHAR,  -- The shell state, if it varies by shell.
    class INTEGER,  -- The size class, from 1, if it varies by size.
    year INTEGER,  -- The year, if it varies by year.
    value DOUBLE,  -- The estimate.
    se DOUBLE,  -- Its standard error; null if it is fixed or on a bound.
    start DOUBLE,  -- Where the search began.
    lower DOUBLE,  -- The lower bound.
    upper DOUBLE,  -- The upper bound.
    fixed BOOLEAN,  -- True if it was not estimated.
    at_bound BOOLEAN  -- True if it ended on a bound.
);

-- The objective by component.
CREATE TABLE result.fit_likelihood (
    name VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,  -- Such as catch, index, composition, penalty or prior.
    series VARCHAR NOT NULL,  -- The series' or penalty's name in the model file.
    n INTEGER,  -- Its rows in fit_observations.
    emphasis DOUBLE,  -- Its multiplier, already included in nll.
    nll DOUBLE  -- Its part of the objective.
);

-- The objective by component and year, with observed and predicted catches and indices.
CREATE TABLE result.fit_observations (
    name VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,  -- Such as catch, index, composition, penalty or prior.
    series VARCHAR NOT NULL,  -- The series' or penalty's name in the model file.
    year INTEGER,
    unit VARCHAR,  -- The unit of observed and predicted.
    observed DOUBLE,  -- The observation; null in years for which an index is only predicted.
    predicted DOUBLE,  -- The model's prediction.
    log_sd DOUBLE,  -- The standard deviation of the log, with any extra variance.
    residual DOUBLE,  -- The log residual over log_sd.
    nll DOUBLE  -- This row's part of the objective.
);

-- Observed and predicted size compositions.
CREATE TABLE result.fit_compositions (
    name VARCHAR NOT NULL,
    series VARCHAR NOT NULL,  -- The composition's name in the model file.
    year INTEGER NOT NULL,
    sex VARCHAR,  -- The sex, if the series names or divides by it.
    maturity VARCHAR,  -- The maturity state, likewise.
    shell VARCHAR,  -- The shell state, likewise.
    class INTEGER NOT NULL,  -- The size class, from 1.
    size_mm DOUBLE,  -- Its midpoint.
    observed DOUBLE,  -- The observed proportion.
    predicted DOUBLE,  -- The predicted proportion.
    sample_size DOUBLE,  -- The sample size used, after any multiplier.
    residual DOUBLE,  -- Observed less predicted, over the standard deviation that the likelihood assumes.
    pearson DOUBLE  -- Observed less predicted, over the multinomial standard deviation.
);

-- The model's rates and curves. A key is null where the quantity does not vary with it.
CREATE TABLE result.fit_curves (
    name VARCHAR NOT NULL,
    quantity VARCHAR NOT NULL,  -- natural_mortality, weight_kg, mature, molt_probability, maturation, growth, recruit_sizes, selectivity, retention, f, survey_selectivity or catchability.
    series VARCHAR,  -- The fleet or index that it belongs to.
    year INTEGER,
    sex VARCHAR,  -- male or female.
    maturity VARCHAR,  -- immature or mature.
    shell VARCHAR,  -- new or old.
    class INTEGER,  -- The size class, from 1.
    size_mm DOUBLE,  -- Its midpoint.
    to_class INTEGER,  -- For growth, the class after the molt.
    value DOUBLE  -- The value.
);

-- Numbers at size at each year's survey.
CREATE TABLE result.fit_numbers (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    sex VARCHAR,  -- male or female.
    maturity VARCHAR,  -- immature or mature, in a model with terminal molt.
    shell VARCHAR,  -- new or old, in a model with shell states.
    class INTEGER,  -- The size class, from 1.
    size_mm DOUBLE,  -- Its midpoint.
    numbers DOUBLE  -- Crab.
);

-- The checks behind each verdict.
CREATE TABLE result.fit_checks (
    name VARCHAR NOT NULL,
    check_name VARCHAR NOT NULL,  -- objective, gradient, hessian, bounds, minima or reweighting.
    passed BOOLEAN,  -- Whether it passed.
    detail VARCHAR,  -- What was found.
    remedy VARCHAR,  -- What to try if it failed.
    required BOOLEAN  -- False for a check that only warns.
);

-- The stock in equilibrium, for each male recruit.
CREATE TABLE result.fit_per_recruit (
    name VARCHAR NOT NULL,
    f DOUBLE NOT NULL,  -- The directed F. Bycatch stays at its recent mean.
    spr DOUBLE,  -- MMB as a share of that with no fishing of any kind.
    mmb_per_recruit_kg DOUBLE,  -- MMB for each male recruit.
    yield_per_recruit_kg DOUBLE  -- Retained catch for each male recruit.
);

-- Results of catch-survey analyses.
CREATE TABLE result.csa_series (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    legal_biomass_t DOUBLE,  -- Recruits and post-recruits at the survey, by weight.
    mature_biomass_t DOUBLE,  -- With the pre-recruits; null in a two-stage analysis.
    legal_numbers DOUBLE,  -- Legal crab.
    mature_numbers DOUBLE,  -- Mature crab.
    guideline_harvest_t DOUBLE,  -- The harvest rate times mature biomass, or with two stages legal biomass.
    pre_fitted DOUBLE,  -- The fitted index of pre-recruits.
    rec_fitted DOUBLE,  -- The fitted index of recruits.
    post_fitted DOUBLE,  -- The fitted index of post-recruits.
    ssq DOUBLE,  -- The whole fit's weighted sum of squared log residuals.
    legal_biomass_cv DOUBLE,  -- Its CV among bootstrap refits.
    legal_biomass_lower_t DOUBLE,  -- Their 2.5th percentile.
    legal_biomass_upper_t DOUBLE,  -- Their 97.5th percentile.
    mature_biomass_cv DOUBLE,  -- Its CV among bootstrap refits.
    mature_biomass_lower_t DOUBLE,  -- Their 2.5th percentile.
    mature_biomass_upper_t DOUBLE,  -- Their 97.5th percentile.
    legal_numbers_cv DOUBLE,  -- Its CV among bootstrap refits.
    legal_numbers_lower DOUBLE,  -- Their 2.5th percentile.
    legal_numbers_upper DOUBLE,  -- Their 97.5th percentile.
    mature_numbers_cv DOUBLE,  -- Its CV among bootstrap refits.
    mature_numbers_lower DOUBLE,  -- Their 2.5th percentile.
    mature_numbers_upper DOUBLE  -- Their 97.5th percentile.
);

-- The fit's catch and fishing mortality in each year that has been fished.
CREATE TABLE result.fit_catch (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    retained_t DOUBLE,  -- The predicted retained catch of all fleets.
    dead_t DOUBLE,  -- All predicted deaths from fishing.
    directed_f DOUBLE  -- The directed F on large males.
);

-- Each composition sample's mean size, and the sample size that its fit implies.
CREATE TABLE result.fit_samples (
    name VARCHAR NOT NULL,
    series VARCHAR NOT NULL,  -- The composition's name.
    year INTEGER NOT NULL,
    sample_size DOUBLE,  -- The sample size used.
    implied_n DOUBLE,  -- sum p(1 - p) / sum (o - p)^2.
    observed_mean_mm DOUBLE,  -- The observed mean size.
    predicted_mean_mm DOUBLE,  -- The predicted mean size.
    se_mm DOUBLE,  -- Its standard error at that sample size.
    residual DOUBLE  -- Observed less predicted, over that.
);

-- How well each series is fitted.
CREATE TABLE result.fit_diagnostics (
    name VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,  -- catch, index or composition.
    series VARCHAR NOT NULL,  -- The series' name.
    n_years INTEGER,  -- Its years.
    sdnr DOUBLE,  -- The standard deviation of its standardized residuals; for a composition, of Pearson's.
    sdnr_limit DOUBLE,  -- The SDNR that chance exceeds once in twenty.
    mar DOUBLE,  -- Their median absolute value; 0.67 is expected.
    runs_p DOUBLE,  -- The runs test's p-value; below 0.05, residuals or mean sizes come in streaks.
    input_n DOUBLE,  -- The mean sample size used.
    implied_n DOUBLE,  -- The harmonic mean of the implied sample sizes.
    francis_weight DOUBLE,  -- What the sample sizes should be multiplied by.
    sdnr_observed DOUBLE,  -- SDNR with the observed proportions' variance, as GMACS gives it for robust compositions.
    mar_observed DOUBLE  -- MAR likewise.
);

-- Yearly inputs of catch-survey analyses, as in their source.
CREATE TABLE core.csa_inputs (
    source VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    pre DOUBLE,  -- The index of pre-recruits.
    rec DOUBLE,  -- The index of recruits.
    post DOUBLE,  -- The index of post-recruits.
    catch DOUBLE,  -- The crab caught after the survey, in the model's unit.
    tau_survey DOUBLE,  -- Years since the last survey.
    tau_catch DOUBLE,  -- Years since the middle of the last catch.
    timing DOUBLE,  -- Years from this survey to this catch.
    weight DOUBLE,  -- The multiplier of the year's squared residuals.
    w_legal DOUBLE,  -- The mean weight of legal crab, in the model's unit.
    w_pre DOUBLE,  -- The mean weight of pre-recruits.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);
