-- Trawl tows, as in their source.
CREATE TABLE core.tows (
    source VARCHAR NOT NULL,
    tow_id VARCHAR,  -- The tow's key within its source.
    year INTEGER NOT NULL,
    station VARCHAR,  -- The station's name.
    district VARCHAR,  -- The district, a set of strata.
    stratum VARCHAR,  -- The stratum's name.
    stratum_area_km2 DOUBLE,  -- The stratum's area in that year.
    station_area_km2 DOUBLE,  -- The area that the station stands for.
    tow_type VARCHAR,  -- standard, retow or bad; null counts as standard.
    distance_km DOUBLE,  -- Distance fished.
    net_width_m DOUBLE,  -- Width of the path swept.
    area_swept_km2 DOUBLE,  -- As given, or else distance times width.
    latitude DOUBLE,  -- Degrees north.
    longitude DOUBLE,  -- Degrees east.
    depth_m DOUBLE,  -- Bottom depth.
    bottom_temperature_c DOUBLE,  -- Temperature at the gear.
    species VARCHAR,  -- The species of the catch.
    catch_number DOUBLE,  -- Crab caught, where the source has catch totals.
    catch_kg DOUBLE,  -- Their weight.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Crab measured in trawl tows, as in their source.
CREATE TABLE core.specimens (
    source VARCHAR NOT NULL,
    tow_id VARCHAR NOT NULL,  -- The tow that caught it.
    species VARCHAR,  -- Such as red_king or snow.
    sex VARCHAR,  -- male, female, hermaphrodite or unknown.
    size_mm DOUBLE,  -- Carapace length of king and hair crab; carapace width of the others.
    shell_condition INTEGER,  -- NMFS codes: 0 molting, 1 soft, 2 new, 3 old, 4 very old, 5 graveyard.
    clutch INTEGER,  -- NMFS codes: 0 immature, 1 mature without eggs, 2 to 6 from a trace to full.
    sampling_factor DOUBLE NOT NULL,  -- The crab in the tow that this one stands for.
    weight_g DOUBLE,  -- The source's weight at the exact size.
    weight_1mm_g DOUBLE,  -- The source's weight at the size rounded down to 1 mm.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Lookups from station to stratum.
CREATE TABLE core.stations (
    source VARCHAR NOT NULL,
    station VARCHAR NOT NULL,  -- The station's name.
    year INTEGER,  -- The year for which the row holds; null for all years.
    district VARCHAR,  -- The district, a set of strata.
    stratum VARCHAR,  -- The stratum's name.
    stratum_area_km2 DOUBLE,  -- The stratum's area.
    station_area_km2 DOUBLE,  -- The area that the station stands for.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Strata with their areas or limits.
CREATE TABLE core.strata (
    source VARCHAR NOT NULL,
    stratum VARCHAR NOT NULL,  -- The stratum's name.
    year INTEGER,  -- The year for which the row holds; null for all years.
    stratum_area_km2 DOUBLE,  -- The stratum's area.
    min_depth_m DOUBLE,  -- The shallow limit, included.
    max_depth_m DOUBLE,  -- The deep limit, not included.
    min_latitude DOUBLE,  -- The southern limit, included.
    max_latitude DOUBLE,  -- The northern limit, not included.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Areas of depth-by-latitude cells, from which strata's areas are added up.
CREATE TABLE core.area_cells (
    source VARCHAR NOT NULL,
    min_depth_m DOUBLE,  -- The cell's shallow limit.
    max_depth_m DOUBLE,  -- Its deep limit.
    min_latitude DOUBLE,  -- Its southern limit.
    max_latitude DOUBLE,  -- Its northern limit.
    area_km2 DOUBLE NOT NULL,  -- Its area.
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL
);

-- Survey estimates for the whole stock.
CREATE TABLE result.survey_index (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab; all if the index names none. Categories may overlap.
    year INTEGER NOT NULL,
    abundance DOUBLE,  -- Crab in the survey area.
    abundance_cv DOUBLE,  -- Its coefficient of variation; null if no crab were caught or a stratum has one station.
    biomass_t DOUBLE,  -- Their weight.
    biomass_cv DOUBLE,  -- Its coefficient of variation.
    n_tows INTEGER,  -- Tows used.
    flags VARCHAR,  -- Such as single_tow_stratum, unsampled_stratum, filled_catch, no_crab or predicted_area.
    method VARCHAR NOT NULL DEFAULT 'design',  -- design, for area-swept estimates, or spatial.
    interpolated BOOLEAN NOT NULL DEFAULT false,  -- True for a year without a survey, which only a spatial index has.
    abundance_se DOUBLE,  -- Standard error of abundance.
    abundance_lower DOUBLE,  -- Lower end of the interval, 95% lognormal by default.
    abundance_upper DOUBLE,  -- Upper end of the interval.
    abundance_median DOUBLE,  -- The lognormal median: abundance / sqrt(1 + CV^2).
    biomass_se_t DOUBLE,  -- Standard error of biomass.
    biomass_lower_t DOUBLE,  -- Lower end of the interval.
    biomass_upper_t DOUBLE,  -- Upper end of the interval.
    biomass_median_t DOUBLE,  -- The lognormal median.
    abundance_bootstrap_cv DOUBLE,  -- CV among bootstrap replicates, if the survey asks for them.
    abundance_bootstrap_lower DOUBLE,  -- Lower percentile of the replicates.
    abundance_bootstrap_upper DOUBLE,  -- Upper percentile of the replicates.
    biomass_bootstrap_cv DOUBLE,  -- CV among bootstrap replicates.
    biomass_bootstrap_lower_t DOUBLE,  -- Lower percentile of the replicates.
    biomass_bootstrap_upper_t DOUBLE,  -- Upper percentile of the replicates.
    catch_number DOUBLE,  -- Crab caught.
    n_positive_tows INTEGER,  -- Tows that caught any.
    n_stations INTEGER,  -- Stations towed.
    area_km2 DOUBLE,  -- The area that the index covers.
    area_share DOUBLE  -- That area as a share of all strata, unsampled ones included.
);

-- Survey estimates by stratum. They add up to survey_index.
CREATE TABLE result.survey_strata (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    year INTEGER NOT NULL,
    stratum VARCHAR NOT NULL,  -- The stratum's name.
    area_km2 DOUBLE,  -- Its area.
    abundance DOUBLE,  -- Crab in the stratum; null if it is neither sampled nor predicted.
    abundance_se DOUBLE,  -- Its standard error.
    abundance_cv DOUBLE,  -- Its coefficient of variation.
    biomass_t DOUBLE,  -- Their weight.
    biomass_se_t DOUBLE,  -- Its standard error.
    biomass_cv DOUBLE,  -- Its coefficient of variation.
    catch_number DOUBLE,  -- Crab caught.
    n_tows INTEGER,  -- Tows used.
    n_positive_tows INTEGER,  -- Tows that caught any.
    n_stations INTEGER,  -- Stations towed.
    flag VARCHAR  -- single_tow_stratum, unsampled_stratum or predicted_area.
);

-- Each tow that an index uses, empty ones included.
CREATE TABLE result.survey_tows (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    year INTEGER NOT NULL,
    stratum VARCHAR NOT NULL,  -- The tow's stratum.
    station VARCHAR,  -- Its station.
    tow_id VARCHAR,  -- Its key.
    latitude DOUBLE,  -- Degrees north.
    longitude DOUBLE,  -- Degrees east.
    area_swept_km2 DOUBLE,  -- Area swept.
    catch_number DOUBLE,  -- Crab of the category caught.
    catch_kg DOUBLE,  -- Their weight.
    density_per_km2 DOUBLE,  -- Crab per area swept.
    density_kg_per_km2 DOUBLE,  -- Weight per area swept.
    abundance DOUBLE,  -- This tow's part of the year's design-based abundance.
    biomass_t DOUBLE,  -- This tow's part of the year's design-based biomass.
    filled BOOLEAN  -- True if a number or weight was filled in from the year's mean weight.
);

-- Area-swept abundance by size class or stage.
CREATE TABLE result.survey_compositions (
    name VARCHAR NOT NULL,
    year INTEGER NOT NULL,
    sex VARCHAR,  -- male or female, if the composition is divided by sex.
    maturity VARCHAR,  -- immature or mature, if it is divided by maturity.
    shell VARCHAR,  -- The shell group, if it is divided by shell.
    class INTEGER NOT NULL,  -- The size class or stage, from 1.
    label VARCHAR,  -- Its sizes in mm, or the stage's name.
    min_size_mm DOUBLE,  -- The class's lower edge.
    abundance DOUBLE,  -- Crab in the survey area.
    proportion DOUBLE,  -- Their share of the year's crab.
    n_measured INTEGER,  -- Crab measured in the year.
    n_tows INTEGER,  -- Tows with such crab in the year.
    sample_size DOUBLE  -- The year's input sample size for a model.
);

-- Shares of each index's abundance by shell condition, and of its females by clutch.
CREATE TABLE result.survey_shares (
    name VARCHAR NOT NULL,
    category VARCHAR NOT NULL,  -- The category of crab.
    year INTEGER NOT NULL,
    attribute VARCHAR NOT NULL,  -- shell_condition or clutch.
    code INTEGER NOT NULL,  -- The code, as in the specimens view.
    abundance DOUBLE,  -- Crab in the survey area with that code.
    share DOUBLE  -- Their share of those that have a code.
);

-- The polygons of surveys whose strata come from them.
CREATE TABLE result.survey_polygons (
    name VARCHAR NOT NULL,
    stratum VARCHAR NOT NULL,  -- The stratum's name.
    wkt VARCHAR NOT NULL  -- Its outline in degrees, as well-known text.
);
