-- How each spatio-temporal index was fitted, and whether it converged.
CREATE OR REPLACE VIEW spatial_fits AS SELECT * FROM result.spatial_fits;

-- The parameters of each spatio-temporal index.
CREATE OR REPLACE VIEW spatial_parameters AS SELECT * FROM result.spatial_parameters;

-- Modelled density on the grid, in surveyed years. Density times area adds up to survey_strata and survey_index.
CREATE OR REPLACE VIEW spatial_density AS SELECT * FROM result.spatial_density;

-- Where the stock lies and how widely it is spread, by year.
CREATE OR REPLACE VIEW spatial_distribution AS SELECT * FROM result.spatial_distribution;

-- Each tow as predicted from all the others. The figures are null for a tow that alone sets its year's effect.
CREATE OR REPLACE VIEW spatial_residuals AS SELECT * FROM result.spatial_residuals;

-- Cross-validation of each spatio-temporal index, leaving out one tow at a time.
CREATE OR REPLACE VIEW spatial_validation AS
SELECT
    name,
    category,
    measure,
    count(log_score) AS n_tows,  -- Tows predicted.
    avg(log_score) AS log_score,  -- Their mean log score. Of two models of the same tows, the higher predicts better.
    avg(log_score - log_score_without_fields) AS gain_from_fields,  -- Above 0 if the fields improve predictions.
    avg(residual) AS residual_mean,  -- Near 0 if the model is right.
    stddev(residual) AS residual_sd  -- Near 1 if the model is right.
FROM result.spatial_residuals
GROUP BY ALL
ORDER BY ALL;

-- Each spatio-temporal index beside the design-based one from the same tows, which covers each year's own strata.
CREATE OR REPLACE VIEW spatial_comparison AS
SELECT
    name,
    category,
    year,
    model.abundance,
    design.abundance AS design_abundance,  -- The design-based abundance.
    design.abundance_lower AS design_abundance_lower,  -- The lower end of its interval.
    design.abundance_upper AS design_abundance_upper,  -- The upper end.
    model.biomass_t,
    design.biomass_t AS design_biomass_t,  -- The design-based biomass.
    design.biomass_lower_t AS design_biomass_lower_t,  -- The lower end of its interval.
    design.biomass_upper_t AS design_biomass_upper_t  -- The upper end.
FROM result.survey_index AS model
JOIN result.spatial_design_based AS design USING (name, category, year)
ORDER BY 1, 2, 3;
