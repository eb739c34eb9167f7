-- How each spatio-temporal index was fitted, and whether it converged.
CREATE TABLE result.spatial_fits (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    converged BOOLEAN NOT NULL,  -- True if every part of the model converged.
    verdict VARCHAR NOT NULL,  -- The same in words.
    family VARCHAR,  -- gamma or lognormal, for the density in tows that caught crab.
    yearly_field VARCHAR,  -- independent, ar1, random_walk or none.
    bias_corrected BOOLEAN,  -- True if the index is corrected for retransformation bias.
    crs VARCHAR,  -- The projection in which distances are measured.
    n_knots INTEGER,  -- Knots of each field.
    knot_spacing_km DOUBLE,  -- The median distance from a knot to the next.
    cell_side_km DOUBLE,  -- The side of a cell of the grid.
    area_year INTEGER,  -- The year whose strata the index covers in every year.
    nll DOUBLE  -- The negative log marginal likelihood of all parts. Compare it only among the same covariates.
);

-- The parameters of each spatio-temporal index.
CREATE TABLE result.spatial_parameters (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    part VARCHAR NOT NULL,  -- encounter; or abundance or biomass, for the density in tows that caught crab.
    parameter VARCHAR NOT NULL,  -- Such as range_km, spatial_sd, yearly_sd or tow_sd, or a standardized covariate.
    value DOUBLE,  -- The estimate.
    lower DOUBLE,  -- The lower end of its 95% interval; null on a bound, and for anisotropy.
    upper DOUBLE  -- The upper end.
);

-- Modelled density on the grid, in surveyed years. Density times area adds up to survey_strata and survey_index.
CREATE TABLE result.spatial_density (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    year INTEGER NOT NULL,
    stratum VARCHAR NOT NULL,  -- The stratum. A cell on a polygon's border has a row for each.
    cell INTEGER NOT NULL,  -- The cell's number.
    latitude DOUBLE,  -- Of its centre, in degrees north.
    longitude DOUBLE,  -- In degrees east.
    area_km2 DOUBLE,  -- The sea floor that it stands for.
    density_per_km2 DOUBLE,  -- Crab per area.
    density_kg_per_km2 DOUBLE  -- Weight per area.
);

-- Where the stock lies and how widely it is spread, by year.
CREATE TABLE result.spatial_distribution (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    measure VARCHAR NOT NULL,  -- abundance or biomass.
    year INTEGER NOT NULL,
    latitude DOUBLE,  -- Of the centre of gravity, in degrees north.
    longitude DOUBLE,  -- In degrees east.
    east_km DOUBLE,  -- The centre's easting in the projection.
    east_se_km DOUBLE,  -- Its standard error.
    north_km DOUBLE,  -- The centre's northing.
    north_se_km DOUBLE,  -- Its standard error.
    occupied_km2 DOUBLE,  -- The effective area occupied: the total, over the density that its average member lives at.
    occupied_se_km2 DOUBLE  -- Its standard error.
);

-- Each tow as predicted from all the others. The figures are null for a tow that alone sets its year's effect.
CREATE TABLE result.spatial_residuals (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    measure VARCHAR NOT NULL,  -- abundance or biomass.
    year INTEGER NOT NULL,
    stratum VARCHAR,  -- The tow's stratum.
    station VARCHAR,  -- Its station.
    tow_id VARCHAR,  -- Its key.
    latitude DOUBLE,  -- Degrees north.
    longitude DOUBLE,  -- Degrees east.
    density DOUBLE,  -- Observed, in crab or kg per km2.
    encounter_probability DOUBLE,  -- The predicted chance that it catches any.
    residual DOUBLE,  -- The quantile residual: standard normal if the model is right.
    log_score DOUBLE,  -- The log of the predicted probability, or density, of what it caught.
    log_score_without_fields DOUBLE  -- The same from year effects and covariates alone.
);

-- The design-based estimates from the tows of each spatio-temporal index.
CREATE TABLE result.spatial_design_based (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    year INTEGER NOT NULL,
    abundance DOUBLE,  -- Crab in the year's strata.
    abundance_lower DOUBLE,  -- Lower end of the interval.
    abundance_upper DOUBLE,  -- Upper end of the interval.
    biomass_t DOUBLE,  -- Their weight.
    biomass_lower_t DOUBLE,  -- Lower end of the interval.
    biomass_upper_t DOUBLE  -- Upper end of the interval.
);
