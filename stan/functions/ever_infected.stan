/**
 * The intercept, the cubic and the covariates.
 *
 * @param region_trend  each region's cubic, or empty when they share one
 * @param design        the cubic's three columns, then the covariates
 */
vector linear_predictor(real intercept, vector trend, vector effect, array[] vector region_trend,
                        matrix design, array[] int region) {
  vector[rows(design)] predictor = intercept + design * append_row(trend, effect);
  for (degree in 1 : size(region_trend)) {
    predictor += (region_trend[degree][region] - trend[degree]) .* col(design, degree);
  }
  return predictor;
}

/**
 * The log-odds of ever having been infected. In each region it starts at the linear predictor,
 * then rises by exp(predictor) a day.
 *
 * @param days   since the region's previous row; 0 in its first
 * @param first  each region's first row
 * @param region of each row
 */
vector ever_infected_log_odds(vector predictor, vector days, array[] int first, array[] int region) {
  vector[rows(predictor)] risen = cumulative_sum(days .* exp(predictor));
  vector[size(first)] origin = predictor[first] - risen[first];
  return origin[region] + risen;
}
