// Latent infections from cumulative cases, tests and serology (Kubinec and others).
// Rows are region-days, sorted by region and date.
functions {
  #include coordinates/adaptive_scale.stan
  #include functions/beta_binomial.stan
  #include functions/ever_infected.stan
  #include functions/exchangeable.stan
}
data {
  int<lower=0, upper=1> preprint; // a cubic for each region, and the share in the links
  int<lower=1> N, R;
  array[N] int<lower=1, upper=R> region;
  array[R] int<lower=1, upper=N> first, last;
  vector<lower=0>[N] days;
  matrix[R, R - 1] contrast_basis;

  int<lower=0> K;
  matrix[N, 3] outbreak_time; // an orthogonal cubic
  matrix[N, K] predictors;
  matrix[K, K] effect_rotation; // the effects' prior is independent after this

  // These shape the sampler's coordinates only.
  real<lower=0> trend_information;
  vector<lower=0>[2] capacity_information;
  vector<lower=0>[N] row_weight;

  int<lower=0> N_cases, N_case_sizes;
  array[N_cases] int<lower=1, upper=N> case_row;
  vector<lower=0>[N_cases] case_hits, case_misses;
  vector[N_case_sizes] case_sizes, case_repeats;

  int<lower=0> N_tests, N_test_sizes;
  array[N_tests] int<lower=1, upper=N> test_row;
  vector<lower=0>[N_tests] test_hits, test_misses;
  vector[N_test_sizes] test_sizes, test_repeats;
  array[2] vector[N_tests] calendar_time; // an orthogonal quadratic

  // A survey or an expert's estimate may fall between two rows.
  int<lower=0> N_surveys, N_experts;
  array[N_surveys + N_experts] int<lower=1, upper=N> row_before, row_after;
  vector<lower=0, upper=1>[N_surveys + N_experts] weight_after;
  array[N_surveys] int<lower=0> positive, sampled;
  vector<lower=0, upper=1>[N_experts] expert_share;
  vector<lower=0>[N_experts] expert_precision;

  int<lower=0, upper=1> has_ratio_prior;
  vector[R] people_per_case; // each region's population over all reported cases
  vector[2] prior_infections_per_case;

  vector[2] prior_intercept, prior_trend, prior_effect, prior_capacity;
  vector[2] prior_case_intercept, prior_case_slope, prior_test_intercept, prior_test_slope;
  real<lower=0> prior_trend_sd, prior_capacity_sd, prior_case_precision, prior_test_precision;
}
transformed data {
  matrix[N, 3 + K] design = append_col(outbreak_time, predictors);
  array[N_tests] int test_region = region[test_row];
}
parameters {
  real intercept;
  vector[3] trend;
  vector<lower=0>[3 * preprint] trend_sd;
  array[3 * preprint] vector[R - 1] trend_contrast;
  vector[K] effect;
  // Counts pin each link at the mean of infections, and its rise over their standard deviation.
  real case_level, case_rise, test_level, test_rise;
  real<lower=0> case_precision, test_precision;
  vector[2] capacity;
  vector<lower=0>[2] capacity_sd;
  array[2] vector[R - 1] capacity_contrast;
}
transformed parameters {
  array[3 * preprint] vector[R] region_trend;
  array[2] vector[R] region_capacity;
  real log_prior = 0;
  for (degree in 1 : 3 * preprint) {
    vector[R - 1] scale = adaptive_scale(trend_sd[degree], rep_vector(trend_information, R - 1));
    vector[R - 1] contrasts = scale .* trend_contrast[degree];
    region_trend[degree] = trend[degree] + contrast_basis * contrasts;
    log_prior += exchangeable_log_density(trend[degree], contrasts, trend_sd[degree], prior_trend)
                 + sum(log(scale));
  }
  for (degree in 1 : 2) {
    vector[R - 1] scale = adaptive_scale(capacity_sd[degree],
                                         rep_vector(capacity_information[degree], R - 1));
    vector[R - 1] contrasts = scale .* capacity_contrast[degree];
    region_capacity[degree] = capacity[degree] + contrast_basis * contrasts;
    log_prior += exchangeable_log_density(capacity[degree], contrasts, capacity_sd[degree],
                                          prior_capacity) + sum(log(scale));
  }
}
model {
  vector[N] log_odds = ever_infected_log_odds(linear_predictor(intercept, trend, effect, region_trend,
                                                               design, region), days, first, region);
  vector[N] infected = preprint ? inv_logit(log_odds) : log_odds;
  vector[2] moments = mean_and_sd(infected, row_weight);
  vector[2] slope = [case_rise, test_rise]' / moments[2];
  vector[2] link_intercept = [case_level, test_level]' - slope * moments[1];
  target += -2 * log(moments[2]); // the Jacobian

  target += beta_binomial_rows(case_hits, case_misses, case_sizes, case_repeats,
                               inv_logit(link_intercept[1] + slope[1] * infected[case_row]),
                               case_precision);
  if (N_tests > 0) {
    vector[N_tests] tested = link_intercept[2] + slope[2] * infected[test_row]
                             + region_capacity[1][test_region] .* calendar_time[1]
                             + region_capacity[2][test_region] .* calendar_time[2];
    target += beta_binomial_rows(test_hits, test_misses, test_sizes, test_repeats,
                                 inv_logit(tested), test_precision);
  }
  if (N_surveys + N_experts > 0) {
    vector[N_surveys + N_experts] anchor = (1 - weight_after) .* log_odds[row_before]
                                           + weight_after .* log_odds[row_after];
    if (N_surveys > 0) {
      positive ~ binomial_logit(sampled, head(anchor, N_surveys));
    }
    if (N_experts > 0) {
      expert_share ~ beta_proportion(inv_logit(tail(anchor, N_experts)), expert_precision);
    }
  }
  if (has_ratio_prior) {
    target += normal_lpdf(log(dot_product(people_per_case, inv_logit(log_odds[last])))
                          | prior_infections_per_case[1], prior_infections_per_case[2]);
  }

  target += log_prior;
  intercept ~ normal(prior_intercept[1], prior_intercept[2]);
  if (preprint) {
    trend_sd ~ exponential(prior_trend_sd);
  } else {
    trend ~ normal(prior_trend[1], prior_trend[2]);
  }
  if (K > 0) {
    target += normal_lpdf(effect_rotation * (effect - prior_effect[1]) | 0, prior_effect[2]);
  }
  target += normal_lpdf(link_intercept[1] | prior_case_intercept[1], prior_case_intercept[2]);
  target += normal_lpdf(slope[1] | prior_case_slope[1], prior_case_slope[2]);
  target += normal_lpdf(link_intercept[2] | prior_test_intercept[1], prior_test_intercept[2]);
  target += normal_lpdf(slope[2] | prior_test_slope[1], prior_test_slope[2]);
  case_precision ~ exponential(prior_case_precision);
  test_precision ~ exponential(prior_test_precision);
  capacity_sd ~ exponential(prior_capacity_sd);
}
generated quantities {
  real case_intercept, case_slope, test_intercept, test_slope;
  {
    vector[N] log_odds = ever_infected_log_odds(linear_predictor(intercept, trend, effect, region_trend,
                                                                 design, region), days, first, region);
    vector[2] moments = mean_and_sd(preprint ? inv_logit(log_odds) : log_odds, row_weight);
    case_slope = case_rise / moments[2];
    test_slope = test_rise / moments[2];
    case_intercept = case_level - case_slope * moments[1];
    test_intercept = test_level - test_slope * moments[1];
  }
}
