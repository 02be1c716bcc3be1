  // From `scale_noise` to the scales, in the order of models/epidemic/target.py.
  vector[6 + 4 * S] free = scale_centre + scale_root * scale_noise;
  vector[5 + 4 * S] scales = exp(head(free, 5 + 4 * S));
  start_sd = scales[1];
  growth_sd = scales[2];
  common_growth_sd = scales[3];
  site_sd = scales[4];
  survey_sd = scales[5];
  region_sd = segment(scales, 6, S);
  drift_sd = segment(scales, 6 + S, S);
  regional_drift_sd = segment(scales, 6 + 2 * S, S);
  noise = segment(scales, 6 + 3 * S, S);
  persistence = free[6 + 4 * S];
  correlation = 1 - (1 - tanh(persistence)) * weeks;
  innovation_sd = growth_sd * weeks * sqrt((1 - square(correlation)) / (1 - square(tanh(persistence))));

  // From `field_noise` to the epidemic's latent variables. The weights, and the order in which the
  // variables are cut from the field, are those of models/epidemic/approximation.py.
  vector[3] by_correlation = [1, correlation, square(correlation)]' / square(innovation_sd);
  vector[3] others = inv_square([start_sd, common_growth_sd, site_sd]');
  vector[3 * S] by_signal = inv_square(append_row(region_sd, append_row(drift_sd, regional_drift_sd)));
  vector[S] by_noise = exp(log(noise) .* (3 * to_vector(counted) - 2));
  vector[n_common + n_regional * R + 1] departure = field_departure(
    field_noise, append_row(append_row(1, by_correlation), append_row(others, by_signal)),
    append_row([1, inv_square(survey_sd)]', by_noise), prior_curvature, data_curvature, pull,
    common_directions, directions, response, edges, near);
  log_volume = departure[n_common + n_regional * R + 1] + sum(head(free, 5 + 4 * S));
  vector[n_common + n_regional * R] field = mode + departure[unsorted];

  common_path = head(field, common_steps);
  common_log_ratio = to_matrix(segment(field, common_steps + 1, knots * S), knots, S);
  ratio_slope = segment(field, common_steps + knots * S + 1, S);
  int at = common_steps + knots * S + S;
  effect = segment(field, at + 1, K);
  weekday_effect = segment(field, at + K + 1, weekdays * S);
  delay_shift = segment(field, at + K + weekdays * S + 1, S);
  log_immunity = segment(field, at + K + weekdays * S + S + 1, 2 * A + 3);
  survey_drift = segment(field, n_common - sites - survey_ramps + 1, survey_ramps);
  site_bias = segment(field, n_common - sites + 1, sites);
  own_path = to_matrix(segment(field, n_common + 1, T * R), T, R);
  for (s in 1 : S) {
    regional_log_ratio[s] = to_matrix(segment(field, n_common + (T + (s - 1) * knots) * R + 1, knots * R),
                                      knots, R);
  }
