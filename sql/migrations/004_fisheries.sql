-- The rule under which this file is to be shown.
CREATE TABLE meta.confidentiality (
    min_vessels INTEGER NOT NULL  -- The fewest vessels behind a fishery figure that is shown; 0 if the rule is off.
);

-- The sources that hold fishery records.
CREATE TABLE meta.fishery_sources (
    source VARCHAR NOT NULL,
    public BOOLEAN NOT NULL  -- True if the project declares the source public.
);

-- What a release leaves out. It is empty in a snapshot itself.
CREATE TABLE meta.withheld (
    view_name VARCHAR NOT NULL,  -- The view that shows these rows.
    n_rows BIGINT,  -- Its rows in the snapshot.
    n_withheld BIGINT  -- Those that are blanked or left out.
);

-- Pots that observers sampled, as in their source.
CREATE TABLE core.observer_pots (
    source VARCHAR NOT NULL,
    pot_id VARCHAR,  -- The pot's key within its source.
    fishery VARCHAR,  -- The fishery's code or name, as in the source.
    year INTEGER,  -- The crab year, if the source states it.
    date DATE,
    vessel VARCHAR,
    area VARCHAR,
    permit_holder VARCHAR,  -- Who held the permit.
    trip VARCHAR,  -- The fishing trip.
    latitude DOUBLE,  -- Degrees north.
    longitude DOUBLE,  -- Degrees, as in the source.
    depth_m DOUBLE,  -- Bottom depth.
    soak_hours DOUBLE,  -- Time from setting to hauling.
    usable VARCHAR,  -- yes or no; null counts as yes.
    hemisphere VARCHAR,  -- East or west, as in the source.
    gear VARCHAR,  -- The gear code.
    measured VARCHAR,  -- yes if the crab were measured, no if only counted.
    species VARCHAR,  -- Such as red_king or snow.
    females DOUBLE,  -- Females counted.
    sublegal_males DOUBLE,  -- Sublegal males counted.
    legal_males DOUBLE,  -- Legal males counted, kept or not.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Crab that observers measured, as in their source.
CREATE TABLE core.observer_crab (
    source VARCHAR NOT NULL,
    pot_id VARCHAR,  -- The pot's key within its source.
    fishery VARCHAR,  -- The fishery's code or name, as in the source.
    year INTEGER,  -- The crab year, if the source states it.
    date DATE,
    vessel VARCHAR,
    area VARCHAR,
    species VARCHAR,  -- Such as red_king or snow.
    sex VARCHAR,  -- male, female, hermaphrodite or unknown.
    size_mm DOUBLE,  -- Carapace length of king crab; carapace width of the others.
    legal VARCHAR,  -- sublegal or female; or for a legal male retained, not_retained or fate_unknown.
    shell VARCHAR,  -- new or old.
    maturity VARCHAR,  -- immature or mature.
    clutch INTEGER,  -- The clutch code; 0 is no eggs.
    number DOUBLE,  -- The crab that the row stands for; null counts as 1.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Retained crab measured at the dock, as in their source.
CREATE TABLE core.dockside (
    source VARCHAR NOT NULL,
    fishery VARCHAR,  -- The fishery's code or name, as in the source.
    year INTEGER,  -- The crab year, if the source states it.
    date DATE,
    vessel VARCHAR,
    area VARCHAR,
    species VARCHAR,  -- Such as red_king or snow.
    sex VARCHAR,  -- male, female, hermaphrodite or unknown.
    size_mm DOUBLE,  -- Carapace length of king crab; carapace width of the others.
    legal VARCHAR,  -- sublegal or female; or for a legal male retained, not_retained or fate_unknown.
    shell VARCHAR,  -- new or old.
    maturity VARCHAR,  -- immature or mature.
    clutch INTEGER,  -- The clutch code; 0 is no eggs.
    number DOUBLE,  -- The crab that the row stands for; null counts as 1.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Observers' counts summed over pots, as in their source.
CREATE TABLE core.observer_counts (
    source VARCHAR NOT NULL,
    fishery VARCHAR,  -- The fishery's code or name, as in the source.
    year INTEGER,  -- The crab year, if the source states it.
    date DATE,
    vessel VARCHAR,
    area VARCHAR,
    n_vessels INTEGER,  -- The vessels that the row sums, if the source states it.
    females DOUBLE,  -- Females counted.
    sublegal_males DOUBLE,  -- Sublegal males counted.
    legal_males DOUBLE,  -- Legal males counted, kept or not.
    legal_retained DOUBLE,  -- Legal males kept.
    legal_not_retained DOUBLE,  -- Legal males thrown back.
    legal_fate_unknown DOUBLE,  -- Legal males whose fate was not seen.
    sampled_pots DOUBLE,  -- Pots sampled.
    pot_lifts DOUBLE,  -- Pots lifted by the fleet.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Total catch that an agency has already expanded, as in its source.
CREATE TABLE core.catch_totals (
    source VARCHAR NOT NULL,
    fishery VARCHAR,  -- The fishery's code or name, as in the source.
    year INTEGER,  -- The crab year, if the source states it.
    date DATE,
    vessel VARCHAR,
    area VARCHAR,
    n_vessels INTEGER,  -- The vessels that the row sums, if the source states it.
    crab_group VARCHAR,  -- female, sublegal_male, legal_male, or male if undivided.
    number DOUBLE,  -- Crab caught.
    weight_t DOUBLE,  -- Their weight.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Fish tickets or their summaries, as in their source.
CREATE TABLE core.tickets (
    source VARCHAR NOT NULL,
    fishery VARCHAR,  -- The fishery's code or name, as in the source.
    year INTEGER,  -- The crab year, if the source states it.
    date DATE,
    vessel VARCHAR,
    area VARCHAR,
    permit_holder VARCHAR,  -- Who held the permit.
    processor VARCHAR,  -- Who bought the crab.
    n_vessels INTEGER,  -- The vessels that the row sums, if the source states it.
    month INTEGER,  -- The month of landing.
    delivery VARCHAR,  -- live, deadloss or personal_use; null counts as live.
    landed_number DOUBLE,  -- Crab landed in that condition.
    landed_t DOUBLE,  -- Their weight.
    deadloss_number DOUBLE,  -- Further crab landed dead, in a summary.
    deadloss_t DOUBLE,  -- Their weight.
    incidental_landed_number DOUBLE,  -- Live crab kept in another fishery.
    incidental_landed_t DOUBLE,  -- Their weight.
    incidental_deadloss_number DOUBLE,  -- Deadloss in that other fishery.
    incidental_deadloss_t DOUBLE,  -- Its weight.
    pot_lifts DOUBLE,  -- Pots lifted.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Crab caught in groundfish fisheries, before mortality, as in their source.
CREATE TABLE core.groundfish_bycatch (
    source VARCHAR NOT NULL,
    fishery VARCHAR,  -- The gear.
    year INTEGER,  -- The crab year, if the source states it.
    date DATE,
    vessel VARCHAR,
    area VARCHAR,
    n_vessels INTEGER,  -- The vessels that the row sums, if the source states it.
    species VARCHAR,  -- Such as red_king or snow.
    sex VARCHAR,  -- male, female, hermaphrodite or unknown.
    number DOUBLE,  -- Crab caught.
    weight_t DOUBLE,  -- Their weight.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Research pots, as in their source.
CREATE TABLE core.survey_pots (
    source VARCHAR NOT NULL,
    pot_id VARCHAR,  -- The pot's key within its source.
    year INTEGER NOT NULL,
    date DATE,
    station VARCHAR,  -- The station's name.
    stratum VARCHAR,  -- The stratum's name.
    latitude DOUBLE,  -- Degrees north.
    longitude DOUBLE,  -- Degrees, as in the source.
    depth_m DOUBLE,  -- Bottom depth.
    soak_hours DOUBLE,  -- Time from setting to hauling.
    usable VARCHAR,  -- yes or no; null counts as yes.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Crab measured in research pots, as in their source.
CREATE TABLE core.pot_specimens (
    source VARCHAR NOT NULL,
    pot_id VARCHAR,  -- The pot's key within its source.
    species VARCHAR,  -- Such as red_king or snow.
    sex VARCHAR,  -- male, female, hermaphrodite or unknown.
    size_mm DOUBLE,  -- Carapace length of king crab; carapace width of the others.
    shell_condition INTEGER,  -- The source's shell code.
    clutch INTEGER,  -- NMFS codes: 0 immature, 1 mature without eggs, 2 to 6 from a trace to full.
    weight_g DOUBLE,  -- The source's weight.
    stage VARCHAR,  -- The stage, if the source gives it.
    sampling_factor DOUBLE NOT NULL,  -- The crab in the pot that this one stands for; 0 marks an empty pot.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Catch by year, fishery and sex.
CREATE TABLE result.fishery_catch (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    fishery VARCHAR NOT NULL,
    directed BOOLEAN,  -- True for the stock's directed fishery.
    sex VARCHAR,  -- male or female; unknown for unsexed groundfish bycatch.
    total_t DOUBLE,  -- The weight brought aboard, kept or not.
    total_cv DOUBLE,  -- The bootstrap CV of total_t.
    total_low_t DOUBLE,  -- The lower confidence limit of total_t.
    total_high_t DOUBLE,  -- The upper confidence limit of total_t.
    total_number DOUBLE,  -- The crab brought aboard.
    total_number_cv DOUBLE,  -- The bootstrap CV of total_number.
    total_number_low DOUBLE,  -- The lower confidence limit of total_number.
    total_number_high DOUBLE,  -- The upper confidence limit of total_number.
    retained_t DOUBLE,  -- The weight landed, deadloss included.
    retained_number DOUBLE,  -- The crab landed, deadloss included.
    deadloss_t DOUBLE,  -- The part of retained_t that was landed dead.
    discarded_t DOUBLE,  -- The weight thrown back. By subtraction it can be negative.
    discarded_cv DOUBLE,  -- The bootstrap CV of discarded_t.
    discarded_low_t DOUBLE,  -- The lower confidence limit of discarded_t.
    discarded_high_t DOUBLE,  -- The upper confidence limit of discarded_t.
    discarded_number DOUBLE,  -- The crab thrown back. By subtraction it can be negative.
    discarded_number_cv DOUBLE,  -- The bootstrap CV of discarded_number.
    discarded_number_low DOUBLE,  -- The lower confidence limit of discarded_number.
    discarded_number_high DOUBLE,  -- The upper confidence limit of discarded_number.
    handling_mortality DOUBLE,  -- The share of this fishery's discards that die.
    discard_mortality_t DOUBLE,  -- The weight of discards that die; 0 where the discard is negative.
    discard_mortality_low_t DOUBLE,  -- Its lower confidence limit.
    discard_mortality_high_t DOUBLE,  -- Its upper confidence limit.
    dead_t DOUBLE,  -- Retained catch plus discard mortality.
    legal_number DOUBLE,  -- Legal males brought aboard.
    legal_discarded_number DOUBLE,  -- Legal males brought aboard, less the crab retained.
    legal_discard_rate DOUBLE,  -- That as a share of legal_number.
    direct_discard_rate DOUBLE,  -- The share that observers saw thrown back, of legal males with a known fate.
    direct_discarded_t DOUBLE,  -- Sublegal males, plus legal males at the direct rate.
    flags VARCHAR,
    n_vessels INTEGER,
    public BOOLEAN
);

-- Observers' totals by group.
CREATE TABLE result.observer_catch (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    fishery VARCHAR NOT NULL,
    crab_group VARCHAR NOT NULL,  -- female, sublegal_male or legal_male.
    number DOUBLE,  -- The crab brought aboard.
    number_cv DOUBLE,  -- The bootstrap CV of number.
    number_low DOUBLE,  -- The lower confidence limit of number.
    number_high DOUBLE,  -- The upper confidence limit of number.
    weight_t DOUBLE,  -- Their weight.
    weight_cv DOUBLE,  -- The bootstrap CV of weight_t.
    weight_low_t DOUBLE,  -- The lower confidence limit of weight_t.
    weight_high_t DOUBLE,  -- The upper confidence limit of weight_t.
    mean_weight_kg DOUBLE,  -- The mean weight of one crab.
    flags VARCHAR,
    n_vessels INTEGER,
    public BOOLEAN
);

-- All fishing deaths by year.
CREATE TABLE result.dead_catch (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    retained_t DOUBLE,  -- The weight landed, deadloss included.
    discard_mortality_t DOUBLE,  -- The weight of discards that die, of both sexes in all fisheries.
    dead_t DOUBLE,  -- Their sum, which is compared with the OFL.
    dead_low_t DOUBLE,  -- Its lower confidence limit, from the observers' sampling alone.
    dead_high_t DOUBLE,  -- Its upper confidence limit.
    complete BOOLEAN,  -- False if some fishery's or sex's deaths are unknown, so that dead_t is too low.
    flags VARCHAR
);

-- Fish tickets beside observers' records.
CREATE TABLE result.observer_coverage (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    fishery VARCHAR NOT NULL,
    pot_lifts DOUBLE,  -- The fleet's effort, after adjustments.
    sampled_pots DOUBLE,  -- The usable pots that observers sampled.
    coverage DOUBLE,  -- Sampled pots as a share of pot lifts.
    vessels_landing INTEGER,  -- Vessels with tickets.
    vessels_observed INTEGER,  -- Vessels with sampled pots.
    observed_without_tickets INTEGER,  -- Observed vessels that have no ticket.
    observer_legal_cpue DOUBLE,  -- Legal males per sampled pot.
    ticket_cpue DOUBLE,  -- Live crab landed per pot lift.
    flags VARCHAR,
    n_vessels INTEGER,
    public BOOLEAN
);

-- Amounts that the project adds to its fish tickets.
CREATE TABLE result.catch_adjustments (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    fishery VARCHAR NOT NULL,
    retained_t DOUBLE,  -- Weight added; negative if taken off.
    retained_number DOUBLE,  -- Crab added.
    pot_lifts DOUBLE,  -- Pot lifts added.
    reason VARCHAR,  -- Why.
    n_vessels INTEGER,
    public BOOLEAN
);

-- Size compositions of the catch.
CREATE TABLE result.catch_compositions (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    fishery VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- retained or total.
    sex VARCHAR,  -- male or female.
    shell VARCHAR,  -- new or old, if the composition is divided by shell.
    class INTEGER NOT NULL,  -- The size class, from 1.
    min_size_mm DOUBLE,  -- Its lower edge.
    proportion DOUBLE,  -- Its share of the year's crab.
    n_measured DOUBLE,  -- The crab measured in that year.
    sample_size DOUBLE,  -- The input sample size for a model.
    n_vessels INTEGER,
    public BOOLEAN
);

-- Standardized and nominal CPUE by year.
CREATE TABLE result.cpue_index (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    index DOUBLE,  -- Standardized CPUE, scaled to a geometric mean of 1.
    se_log DOUBLE,  -- The standard error of its log.
    index_low DOUBLE,  -- Two standard errors below the index.
    index_high DOUBLE,  -- Two standard errors above it.
    nominal DOUBLE,  -- Mean catch per effort, scaled as the index is.
    nominal_cpue DOUBLE,  -- Mean catch per effort, in the records' units.
    nominal_se DOUBLE,  -- Its standard error, taking records as independent.
    p_positive DOUBLE,  -- In a delta model, the probability of a catch.
    n_records INTEGER,  -- The records that passed the filters.
    n_zeros INTEGER,  -- Those with no catch.
    flags VARCHAR,
    n_vessels INTEGER,
    public BOOLEAN
);

-- The filters of each CPUE model.
CREATE TABLE result.cpue_filters (
    name VARCHAR NOT NULL,
    step INTEGER NOT NULL,  -- The filter's place in the order, from 1.
    filter VARCHAR,  -- What it removes.
    n_removed INTEGER,  -- The records that it removed.
    n_left INTEGER,  -- The records left after it.
    n_vessels INTEGER,
    public BOOLEAN
);

-- The fitted CPUE models.
CREATE TABLE result.cpue_fits (
    name VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- The model: catch, positive or binomial.
    family VARCHAR,  -- The distribution.
    terms VARCHAR,  -- The terms, after any selection.
    n_records INTEGER,  -- The records fitted.
    rank INTEGER,  -- The coefficients estimated.
    deviance DOUBLE,  -- The residual deviance.
    null_deviance DOUBLE,  -- The deviance with only a constant and the offset.
    log_likelihood DOUBLE,  -- Null for quasi-Poisson and for a Tweedie of fixed power.
    dispersion DOUBLE,  -- The dispersion behind the model-based errors.
    theta DOUBLE,  -- The negative binomial's shape.
    power DOUBLE,  -- The Tweedie's power.
    n_vessels INTEGER,
    public BOOLEAN
);

-- Candidates in stepwise selection.
CREATE TABLE result.cpue_selection (
    name VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- The model: catch, positive or binomial.
    step INTEGER NOT NULL,  -- The step, from 0.
    term VARCHAR NOT NULL,  -- The term of the formula.
    n_parameters INTEGER,  -- The rank, plus 1 for an estimated dispersion.
    log_likelihood DOUBLE,  -- The log likelihood, or quasi-likelihood.
    caic DOUBLE,  -- The consistent AIC.
    r2 DOUBLE,  -- The share of the null deviance explained.
    chosen BOOLEAN,  -- True for the term added at this step.
    n_vessels INTEGER,
    public BOOLEAN
);

-- The index after each term.
CREATE TABLE result.cpue_steps (
    name VARCHAR NOT NULL,
    step INTEGER NOT NULL,  -- The number of terms added to year.
    term VARCHAR NOT NULL,  -- The term of the formula.
    year INTEGER NOT NULL,
    index DOUBLE,  -- Standardized CPUE, scaled to a geometric mean of 1.
    se_log DOUBLE,  -- The standard error of its log.
    n_vessels INTEGER,
    public BOOLEAN
);

-- The influence of each term.
CREATE TABLE result.cpue_influence (
    name VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- The model: catch, positive or binomial.
    term VARCHAR NOT NULL,  -- The term of the formula.
    year INTEGER NOT NULL,
    influence DOUBLE,  -- Above 1, the term raised that year's nominal CPUE.
    overall DOUBLE,  -- The typical size of its yearly influence, as a share.
    trend DOUBLE,  -- Its influence's change per year, as a share.
    n_vessels INTEGER,
    public BOOLEAN
);

-- The effects of each term.
CREATE TABLE result.cpue_effects (
    name VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- The model: catch, positive or binomial.
    term VARCHAR NOT NULL,  -- The term of the formula.
    position INTEGER NOT NULL,  -- The level's place on the axis, from 1.
    level VARCHAR,  -- A factor's level, a range of a number, or a group of vessels ranked by effect.
    effect DOUBLE,  -- The multiplier against the mean record; of the odds, in a binomial part.
    se_log DOUBLE,  -- The standard error of its log.
    n_vessels INTEGER,
    public BOOLEAN
);

-- Records by level and year.
CREATE TABLE result.cpue_distribution (
    name VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- The model: catch, positive or binomial.
    term VARCHAR NOT NULL,  -- The term of the formula.
    position INTEGER NOT NULL,  -- The level's place on the axis, from 1.
    level VARCHAR,  -- A factor's level, a range of a number, or a group of vessels ranked by effect.
    year INTEGER NOT NULL,
    n_records INTEGER,  -- The records fitted.
    n_vessels INTEGER,
    public BOOLEAN
);

-- The cells of year:area models.
CREATE TABLE result.cpue_cells (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    area VARCHAR,  -- The area.
    cpue DOUBLE,  -- The cell's catch rate at the mean of the other terms.
    share DOUBLE,  -- Its share of the year's index.
    filled BOOLEAN,  -- True if it had no usable records, and was filled from year and area effects.
    n_vessels INTEGER,
    public BOOLEAN
);

-- Quantiles of the residuals.
CREATE TABLE result.cpue_qq (
    name VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- The model: catch, positive or binomial.
    probability DOUBLE,  -- The share of residuals below.
    expected DOUBLE,  -- The standard normal quantile.
    quantile_residual DOUBLE,  -- That quantile of the randomized quantile residuals.
    deviance_residual DOUBLE,  -- That quantile of the deviance residuals.
    n_vessels INTEGER,
    public BOOLEAN
);

-- Residuals in bins.
CREATE TABLE result.cpue_residuals (
    name VARCHAR NOT NULL,
    part VARCHAR NOT NULL,  -- The model: catch, positive or binomial.
    against VARCHAR NOT NULL,  -- What the bins are of: year or fitted.
    position INTEGER NOT NULL,  -- The year, or the twentieth of the fitted values from 1.
    observed DOUBLE,  -- The mean response; a log, in a lognormal model.
    fitted DOUBLE,  -- The mean fitted value.
    residual_mean DOUBLE,  -- The mean quantile residual, which should be near 0.
    residual_sd DOUBLE,  -- Their standard deviation, which should be near 1.
    residual_q25 DOUBLE,  -- Their lower quartile.
    residual_q75 DOUBLE,  -- Their upper quartile.
    n_records INTEGER,  -- The records in the bin.
    n_vessels INTEGER,
    public BOOLEAN
);

-- Pot-survey CPUE by stage and year.
CREATE TABLE result.pot_survey_index (
    name VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,  -- The stage or category of crab.
    year INTEGER NOT NULL,
    cpue DOUBLE,  -- Crab per pot, with strata weighted by area.
    se DOUBLE,  -- Its design-based standard error.
    cv DOUBLE,  -- That over cpue.
    agency_se DOUBLE,  -- Southeast Alaska's standard error, which includes differences between strata.
    mean_weight_kg DOUBLE,  -- The mean weight of one crab.
    crab DOUBLE,  -- The crab caught.
    n_pots INTEGER,  -- The usable pots.
    n_zeros INTEGER,  -- Those with no crab of this stage.
    area_km2 DOUBLE,  -- The area of the strata that were sampled.
    flags VARCHAR
);

-- Pot-survey CPUE by stratum.
CREATE TABLE result.pot_survey_strata (
    name VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,  -- The stage or category of crab.
    year INTEGER NOT NULL,
    stratum VARCHAR,  -- The stratum's name.
    area_km2 DOUBLE,  -- Its area.
    n_pots INTEGER,  -- Its usable pots.
    cpue DOUBLE,  -- Crab per pot.
    se DOUBLE  -- Its standard error; null for a single pot.
);

-- Each research pot's catch.
CREATE TABLE result.pot_survey_counts (
    name VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,  -- The stage or category of crab.
    year INTEGER NOT NULL,
    stratum VARCHAR,  -- The stratum's name.
    pot_id VARCHAR,  -- The pot's key within its source.
    crab DOUBLE  -- The crab caught.
);
