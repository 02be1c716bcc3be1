  // From the sampler's coordinates to the weekly model's paths. Cases pin the product of
  // infections and ascertainment, and deaths pin fatality over ascertainment, so the sampler moves
  // in those. Included in a block of its own, it sets log_incidence, fatality_drift,
  // region_log_fatality and log_fatality.
  matrix[T, R] expected = start + earlier
                          + so_far[ : , 3 : T] * explained_growth(common_growth, predictors, effect, R);
  matrix[T, R] ascertained = log_ascertainment(detection, region_detection, testing_slope, testing,
                                               drift_basis * detection_drift);
  log_incidence = expected + path_departure(path_noise, rough_weight .* (rough_log_cases - ascertained - expected),
                                            directions, stiffness, case_shape, growth_sd, tanh(persistence));
  matrix[T, R] gap = ascertained - rep_matrix(fatality_change * settling, R);
  fatality_drift = fatality_steps(fatality_noise, gap, fatality_pull, fatality_response, fatality_directions,
                                  fatality_information + inv_square(fatality_drift_sd));
  vector[R] shift = columns_dot_product(fatality_weight, gap - drift_basis * fatality_drift)';
  region_log_fatality = region_log_case_fatality + shift;
  log_fatality = log_case_fatality + mean(shift);
