// Weekly infections behind cases, deaths and serosurveys.
// A path's T steps are: all earlier time, the week before the data, and W weeks of data. The
// data's last week, whose infections are not reported yet, is projected at the end.
functions {
  #include coordinates/fatality_coordinates.stan
  #include coordinates/path_coordinates.stan
  #include functions/tallied_counts.stan
  #include functions/weekly.stan
}
data {
  int<lower=2> W;
  int<lower=1> R;
  vector<lower=0>[R] population;
  int<lower=0> K, knots;
  matrix[W * R, K] predictors;
  matrix[R, K] last_predictors;
  matrix[W + 2, R] testing; // log tests a head, in the week when those infections are reported
  matrix[W + 2, knots] drift_basis;

  // A count of cases covers the infections after one cell of the paths, up to another.
  int<lower=0> N_cases, N_case_values;
  vector<lower=0>[N_cases] cases, case_cover; // cover: the share of its reports that were observed
  vector[N_case_values] case_value, case_tally;
  array[N_cases] int<lower=1> case_after, case_until;
  real<lower=0> background; // expected in any count: imported or misdated reports

  int<lower=0> N_deaths, N_death_values;
  vector<lower=0>[N_deaths] deaths, death_cover;
  vector[N_death_values] death_value, death_tally;
  array[N_deaths] int<lower=1> death_cell;
  matrix[W + 3, W + 2] death_delay;
  vector[W + 2] settling; // from 0 towards 1

  int<lower=0> N_surveys, sites;
  array[N_surveys] int<lower=0> positive, sampled;
  array[N_surveys] int<lower=1> survey_region, survey_site;
  matrix[W + 2, N_surveys] converted, antibody_weeks;
  real<lower=0, upper=1> sensitivity, specificity;

  int<lower=0, upper=1> has_ratio_prior;
  vector[R] people_per_case;
  vector[2] prior_infections_per_case;

  #include coordinates/weekly_data.stan

  real<lower=0> ceiling_sharpness;
  real<lower=0, upper=1> common_persistence;
  vector[2] prior_start, prior_start_sd, prior_earlier, prior_first_growth, prior_growth_step;
  vector[2] prior_growth_sd, prior_persistence, prior_effect;
  vector[2] prior_detection, prior_detection_sd, prior_testing_slope, prior_detection_drift;
  vector[2] prior_fatality, prior_fatality_sd, prior_fatality_change, prior_fatality_drift_sd;
  vector[2] prior_case_shape, prior_death_shape;
  vector[2] prior_antibody_half_life, prior_site_sd, prior_survey_sd;
}
transformed data {
  int T = W + 2;
  matrix[T, T] so_far = rep_matrix(0, T, T);
  for (t in 1 : T) {
    so_far[t, 1 : t] = rep_row_vector(1, t);
  }
  matrix[T + 1, T] up_to = append_row(rep_row_vector(0, T), so_far);
  matrix[T, R] people = rep_matrix(population', T);
  matrix[T, R] earlier = append_row(rep_row_vector(prior_earlier[1], R), rep_matrix(0, T - 1, R));

  vector[T] mean_testing = testing * rep_vector(1.0 / R, R);
  vector[W] testing_step = mean_testing[3 : T] - mean_testing[2 : T - 1];
  matrix[W, knots] drift_step = drift_basis[3 : T] - drift_basis[2 : T - 1];
}
parameters {
  real detection, testing_slope;
  real<lower=0> detection_sd;
  vector<multiplier=detection_sd>[R] region_detection;
  vector[knots] detection_drift;

  // Cases pin the product of infections and detection, so the sampler moves in that product.
  real persistence;
  real<lower=0> start_sd, growth_sd, case_shape, death_shape;
  real<offset=-detection - testing_slope * mean_testing[2] - drift_basis[2] * detection_drift> start;
  vector<offset=evaluated(-testing_slope * testing_step - drift_step * detection_drift)>[W] common_growth;
  vector[K] effect;
  matrix[T, R] path_noise;

  // Deaths pin fatality over detection in the same way.
  real fatality_change, log_case_fatality;
  real<lower=0> fatality_sd, fatality_drift_sd;
  vector[R] region_log_case_fatality;
  matrix[knots, R] fatality_noise;

  real<lower=0> antibody_half_life, site_sd, survey_sd;
  vector<multiplier=site_sd>[sites] site_bias;
}
transformed parameters {
  matrix[T, R] log_incidence;
  matrix[knots, R] fatality_drift;
  vector[R] region_log_fatality;
  real log_fatality;
  {
    #include coordinates/weekly_transform.stan
  }
}
model {
  target += path_log_volume(stiffness, case_shape, growth_sd, tanh(persistence))
            + fatality_log_volume(fatality_information, fatality_drift_sd);

  // Infections grow by a common part, the covariates, and each region's own autoregression.
  matrix[W, R] own_growth = log_incidence[3 : T] - log_incidence[2 : T - 1]
                            - explained_growth(common_growth, predictors, effect, R);
  target += autoregression_log_density(own_growth, tanh(persistence), growth_sd);
  target += normal_lpdf(log_incidence[2] | start, start_sd);
  target += normal_lpdf(log_incidence[1] - log_incidence[2] | prior_earlier[1], prior_earlier[2]);
  target += normal_lpdf(common_growth[1] | prior_first_growth[1], prior_first_growth[2]);
  target += normal_lpdf(common_growth[2 : W] - common_persistence * common_growth[1 : W - 1]
                        | prior_growth_step[1], prior_growth_step[2]);
  matrix[T, R] incidence = exp(log_incidence);
  matrix[T, R] infections = people .* incidence;

  // Counts depend on the level of infections only through ascertainment and fatality, and linearly.
  // Given any bend, such as depletion or a logit, a long panel would move the level to use it.
  matrix[T, R] ascertained = log_ascertainment(detection, region_detection, testing_slope, testing,
                                               drift_basis * detection_drift);
  target += soft_ceiling(ascertained, ceiling_sharpness);
  vector[(T + 1) * R] reported = to_vector(up_to * (infections .* exp(ascertained)));
  vector[N_cases] expected = case_cover .* (reported[case_until] - reported[case_after]);
  target += tallied_neg_binomial(cases, log(expected + background), case_shape, case_value, case_tally);

  if (N_deaths > 0) {
    matrix[T, R] fatality = exp(rep_matrix(region_log_fatality', T) + drift_basis * fatality_drift
                                + rep_matrix(fatality_change * settling, R));
    vector[(T + 1) * R] dying = to_vector(death_delay * (infections .* fatality));
    target += tallied_neg_binomial(deaths, log(death_cover .* dying[death_cell] + background),
                                   death_shape, death_value, death_tally);
  }

  if (N_surveys > 0) {
    vector[N_surveys] antibodies = seroprevalence(incidence[ : , survey_region], converted, antibody_weeks,
                                                  antibody_half_life);
    vector[N_surveys] in_sample = inv_logit(logit(antibodies) + site_bias[survey_site]);
    vector[N_surveys] found = 1 - specificity + (sensitivity + specificity - 1) * in_sample;
    positive ~ beta_binomial(sampled, inv((1 - found) * square(survey_sd)),
                             inv(found * square(survey_sd)));
  }
  if (has_ratio_prior) {
    target += normal_lpdf(log(sum(incidence * people_per_case))
                          | prior_infections_per_case[1], prior_infections_per_case[2]);
  }

  target += normal_lpdf(region_log_fatality | log_fatality, fatality_sd);
  target += normal_lpdf(log_fatality | prior_fatality[1], prior_fatality[2]);
  target += normal_lpdf(to_vector(fatality_drift) | 0, fatality_drift_sd);
  start ~ normal(prior_start[1], prior_start[2]);
  start_sd ~ lognormal(prior_start_sd[1], prior_start_sd[2]);
  growth_sd ~ lognormal(prior_growth_sd[1], prior_growth_sd[2]);
  persistence ~ normal(prior_persistence[1], prior_persistence[2]);
  effect ~ normal(prior_effect[1], prior_effect[2]);
  detection ~ normal(prior_detection[1], prior_detection[2]);
  detection_sd ~ lognormal(prior_detection_sd[1], prior_detection_sd[2]);
  region_detection ~ normal(0, detection_sd);
  testing_slope ~ normal(prior_testing_slope[1], prior_testing_slope[2]);
  detection_drift ~ normal(prior_detection_drift[1], prior_detection_drift[2]);
  fatality_sd ~ lognormal(prior_fatality_sd[1], prior_fatality_sd[2]);
  fatality_change ~ normal(prior_fatality_change[1], prior_fatality_change[2]);
  fatality_drift_sd ~ lognormal(prior_fatality_drift_sd[1], prior_fatality_drift_sd[2]);
  case_shape ~ lognormal(prior_case_shape[1], prior_case_shape[2]);
  death_shape ~ lognormal(prior_death_shape[1], prior_death_shape[2]);
  antibody_half_life ~ lognormal(prior_antibody_half_life[1], prior_antibody_half_life[2]);
  site_sd ~ lognormal(prior_site_sd[1], prior_site_sd[2]);
  survey_sd ~ lognormal(prior_survey_sd[1], prior_survey_sd[2]);
  site_bias ~ normal(0, site_sd);
}
generated quantities {
  real last_common_growth = normal_rng(common_persistence * common_growth[W] + prior_growth_step[1],
                                       prior_growth_step[2]);
  vector[R] last_log_incidence;
  for (r in 1 : R) {
    real own = log_incidence[T, r] - log_incidence[T - 1, r] - common_growth[W];
    real growth = last_common_growth;
    if (K > 0) {
      own -= predictors[r * W] * effect;
      growth += last_predictors[r] * effect;
    }
    last_log_incidence[r] = log_incidence[T, r] + growth + normal_rng(tanh(persistence) * own, growth_sd);
  }
}
