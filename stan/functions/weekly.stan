// Matrices have a row for each week and a column for each region.

/** The weekly growth that regions share, plus what their covariates add. */
matrix explained_growth(vector common, matrix predictors, vector effect, int regions) {
  if (rows(effect) == 0) {
    return rep_matrix(common, regions);
  }
  return rep_matrix(common, regions) + to_matrix(predictors * effect, rows(common), regions);
}

/** The log of the share of infections that are reported as cases. */
matrix log_ascertainment(real intercept, vector by_region, real testing_slope, matrix testing,
                         vector by_week) {
  return rep_matrix(intercept + by_week, cols(testing)) + rep_matrix(by_region', rows(testing))
         + testing_slope * testing;
}

/** A log prior weight: about zero while every share is below one, then falling steeply. */
real soft_ceiling(matrix log_share, real sharpness) {
  return -log1p_exp(log_sum_exp(sharpness * to_vector(log_share)));
}

/** A share that is all but unchanged up to one half, and never above one. */
vector below_one(vector share) {
  return share ./ sqrt(sqrt(1 + square(square(share))));
}

/**
 * The share with antibodies at each survey. Here there is a column for each survey.
 *
 * @param converted  the share of each week's infections that have made antibodies by then
 * @param weeks      how long they have had them
 */
vector seroprevalence(matrix incidence, matrix converted, matrix weeks, real half_life) {
  return below_one(columns_dot_product(incidence, converted .* exp(-log2() / half_life * weeks))');
}

/** The log density of a stationary first-order autoregression down each column. */
real autoregression_log_density(matrix series, real correlation, real innovation_sd) {
  int W = rows(series);
  return normal_lpdf(series[1] | 0, innovation_sd / sqrt(1 - square(correlation)))
         + normal_lpdf(to_vector(series[2 : W] - correlation * series[1 : W - 1]) | 0, innovation_sd);
}
