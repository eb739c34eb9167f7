-- Standardized and nominal CPUE by year.
CREATE OR REPLACE VIEW cpue_index AS SELECT * FROM result.cpue_index ORDER BY name, year;

-- What each filter of a CPUE model removed.
CREATE OR REPLACE VIEW cpue_filters AS SELECT * FROM result.cpue_filters ORDER BY name, step;

-- Each CPUE model's terms and measures of fit. A delta model has two parts.
CREATE OR REPLACE VIEW cpue_fits AS SELECT * FROM result.cpue_fits;

-- Every candidate at every step of stepwise selection.
CREATE OR REPLACE VIEW cpue_selection AS SELECT * FROM result.cpue_selection;

-- The index after each term is added, for step plots.
CREATE OR REPLACE VIEW cpue_steps AS SELECT * FROM result.cpue_steps ORDER BY name, step, year;

-- Each term's influence on nominal CPUE by year: the side of a CDI plot.
CREATE OR REPLACE VIEW cpue_influence AS SELECT * FROM result.cpue_influence;

-- Each term's effect by level: the top of a CDI plot.
CREATE OR REPLACE VIEW cpue_effects AS SELECT * FROM result.cpue_effects;

-- Records by level and year: the bubbles of a CDI plot.
CREATE OR REPLACE VIEW cpue_distribution AS SELECT * FROM result.cpue_distribution;

-- Each year and area of a year:area model.
CREATE OR REPLACE VIEW cpue_cells AS SELECT * FROM result.cpue_cells;

-- Quantiles of the residuals, for Q-Q plots.
CREATE OR REPLACE VIEW cpue_qq AS SELECT * FROM result.cpue_qq;

-- Quantile residuals summarized by year and by fitted value.
CREATE OR REPLACE VIEW cpue_residuals AS SELECT * FROM result.cpue_residuals;
