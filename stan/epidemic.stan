// One path of infections in each region, seen through any signals and surveys.
// A path's first step is all earlier time. Growth and its priors are by the week.
functions {
  #include functions/epidemic.stan
  #include functions/tallied_counts.stan
  #include coordinates/gaussian_field.stan
}
data {
  int<lower=4> T;
  int<lower=1> R;
  real<lower=0> weeks; // in a step
  vector<lower=0>[R] population;
  int<lower=1> common_steps; // T - 1, or 1 where no growth is common
  real<lower=0, upper=1> common_persistence;
  real common_trend;
  int<lower=0> K; // covariates and yearly waves
  matrix[T * R, K] exposure;

  // Signals. Each one's ratio to infections drifts between knots.
  int<lower=1> S, knots, lags;
  int<lower=0, upper=7> weekdays;
  matrix[T, knots] knot_weight;
  real<lower=0, upper=1> drift_correlation; // among the signals' scales of drift
  vector[knots - 1] drift_scale; // larger where a variant takes over
  array[S] matrix[knots - 1, knots] regional_shocks; // from a region's knots to what moved them
  array[S] int<lower=0, upper=1> counted, bounded, stated;
  array[S] int<lower=1, upper=lags> delay_length;
  array[S] vector[lags] delay;
  array[S] real delay_tilt, background, drift_trend;
  array[S] matrix[T, R] ratio_covariate;
  real<lower=0> ceiling_sharpness;

  // Their reports, end to end. Each covers the cells from one to another.
  int<lower=1> N, N_values;
  array[S + 1] int reports_end, values_end;
  vector[N] observed, below_limit, cover;
  array[N] int<lower=1> report_from, report_until, report_weekday;
  vector[N_values] count_value, count_tally;
  array[S] int<lower=0> filling_in; // so many of its last counts have a doubt about their cover
  vector[N] doubt;
  array[N] int<lower=0> whole_count;

  int<lower=0> N_surveys, sites, survey_ramps;
  array[N_surveys] int<lower=0> positive, sampled;
  array[N_surveys] int<lower=1> survey_region, survey_site;
  matrix[N_surveys, survey_ramps] survey_ramp; // serosurveys drift together, where swabs can show it
  vector<lower=0, upper=1>[N_surveys] sensitivity, specificity;
  int<lower=0, upper=1> reinfection, waning;
  matrix[T, N_surveys * (1 - reinfection)] converted, antibody_weeks;

  // With reinfection, a survey is a weighted sum of incidence or of what its assays find.
  int<lower=1> A, survey_terms;
  vector[A] named_assay;
  vector[T] escapes;
  array[N_surveys * survey_terms] int<lower=1> survey_cell;
  matrix[N_surveys, survey_terms] survey_weight;
  vector[N_surveys] by_vaccine;

  vector[2] prior_start, prior_start_sd, prior_earlier, prior_first_growth, prior_common_growth_sd;
  vector[2] prior_growth_sd, prior_persistence, prior_weekday;
  vector[2] prior_site_sd, prior_survey_sd, prior_survey_drift;
  array[2] vector[2 * A + 3] prior_immunity;
  array[2] vector[K] prior_effect;
  array[2] vector[S] prior_level, prior_slope, prior_region_sd, prior_drift_sd, prior_regional_drift_sd;
  array[2] vector[S] prior_noise, prior_infections_per;

  #include coordinates/epidemic_data.stan
}
transformed data {
  vector[knots] knot_share = knot_weight' * rep_vector(1.0 / T, T);
  vector[T * R] is_first = to_vector(rep_matrix(one_hot_vector(T, 1), R));
  array[T * R * lags] int lagged;
  for (lag in 0 : lags - 1) {
    for (cell in 1 : T * R) {
      lagged[lag * T * R + cell] = (cell - 1) % T - lag >= 1 ? cell - lag : T * R + 1;
    }
  }
  array[T] int common_step;
  for (t in 1 : T) {
    common_step[t] = min(max(t - 1, 1), common_steps);
  }
  matrix[weekdays * S, weekdays * S] less_weekly_mean;
  for (i in 1 : weekdays * S) {
    for (j in 1 : weekdays * S) {
      less_weekly_mean[i, j] = (i == j) - ((i - 1) %/% 7 == (j - 1) %/% 7) / 7.0;
    }
  }
  real common_correlation = 1 - (1 - common_persistence) * weeks;
  real common_scale = weeks * sqrt((1 - square(common_correlation)) / (1 - square(common_persistence)));
}
parameters {
  vector[6 + 4 * S] scale_noise;
  vector[n_common + n_regional * R] field_noise;
}
transformed parameters {
  real persistence, start_sd, growth_sd, common_growth_sd, site_sd, survey_sd;
  vector[S] region_sd, drift_sd, regional_drift_sd, noise, delay_shift;
  real correlation, innovation_sd; // of a region's own growth, by the step
  vector[common_steps] common_path;
  matrix[T, R] own_path;
  vector[K] effect;
  matrix[knots, S] common_log_ratio;
  array[S] matrix[knots, R] regional_log_ratio;
  vector[S] ratio_slope;
  vector[weekdays * S] weekday_effect;
  vector[2 * A + 3] log_immunity;
  vector[survey_ramps] survey_drift;
  vector[sites] site_bias;
  real log_volume;
  {
    #include coordinates/epidemic_transform.stan
  }
}
model {
  target += log_volume;

  // Log incidence: a common path, the covariates, and each region's own path.
  matrix[T, R] log_incidence = rep_matrix(common_path[common_step], R) + own_path;
  if (K > 0) {
    log_incidence += to_matrix(exposure * effect, T, R);
  }
  matrix[T, R] incidence = exp(log_incidence);
  target += normal_lpdf(common_path[1] | prior_start[1], prior_start[2]);
  target += normal_lpdf(own_path[2] | 0, start_sd);
  target += normal_lpdf(own_path[1] - own_path[2] | prior_earlier[1], prior_earlier[2]);
  target += autoregression_log_density(own_path[3 : T] - own_path[2 : T - 1], correlation, innovation_sd);
  if (common_steps > 1) {
    vector[T - 2] growth = common_path[2 : T - 1] - common_path[1 : T - 2];
    target += normal_lpdf(growth[1] | prior_first_growth[1] * weeks, prior_first_growth[2] * weeks);
    target += normal_lpdf(growth[2 : T - 2] - common_correlation * growth[1 : T - 3]
                          | common_trend * square(weeks), common_growth_sd * common_scale);
  }

  // Signals are linear in infections, so they say nothing of their level. Given any bend, such as
  // depletion or a logit, a long panel would move the level to use it.
  vector[weekdays * S + 1] by_weekday = exp(append_row(0, less_weekly_mean * weekday_effect));
  for (s in 1 : S) {
    target += normal_lpdf(knot_share' * common_log_ratio[ : , s] | prior_level[1, s], prior_level[2, s]);
    target += normal_lpdf(common_log_ratio[2 : knots, s] - common_log_ratio[1 : knots - 1, s]
                          | drift_trend[s], drift_sd[s] * drift_scale);
    target += normal_lpdf(knot_share' * regional_log_ratio[s] | 0, region_sd[s]);
    target += normal_lpdf(to_vector(regional_shocks[s] * regional_log_ratio[s]) | 0, regional_drift_sd[s]);
    matrix[T, R] log_ratio = knot_weight * (rep_matrix(common_log_ratio[ : , s], R) + regional_log_ratio[s])
                             + ratio_slope[s] * ratio_covariate[s];
    if (bounded[s]) {
      target += soft_ceiling(log_ratio, ceiling_sharpness);
    }
    matrix[T, R] events = incidence .* exp(log_ratio);
    if (stated[s]) {
      target += normal_lpdf(log(sum(incidence * population) / sum(events * population))
                            | prior_infections_per[1, s], prior_infections_per[2, s]);
    }

    int first = reports_end[s] + 1, last = reports_end[s + 1], L = delay_length[s];
    vector[T * R] by_step = convolved(events, tilted(delay[s, 1 : L], delay_tilt[s] * delay_shift[s]),
                                      lagged[1 : T * R * L], is_first);
    vector[last - first + 1] expected = cover[first : last] .* by_weekday[report_weekday[first : last]]
                                        .* reported(by_step, report_from[first : last],
                                                    report_until[first : last]) + background[s];
    if (counted[s]) {
      int settled = last - filling_in[s], n = settled - first + 1;
      target += tallied_neg_binomial(observed[first : settled], log(head(expected, n)), noise[s],
                                     count_value[values_end[s] + 1 : values_end[s + 1]],
                                     count_tally[values_end[s] + 1 : values_end[s + 1]]);
      if (filling_in[s] > 0) {
        whole_count[settled + 1 : last] ~ neg_binomial_2(tail(expected, filling_in[s]),
                                                         inv(inv(noise[s]) + square(doubt[settled + 1 : last])));
      }
    } else {
      target += censored_log_density(log(observed[first : last] + background[s]), log(expected), noise[s],
                                     below_limit[first : last]);
    }
  }

  if (N_surveys > 0) {
    vector[2 * A + 3] immunity = exp(log_immunity);
    vector[A] half_life = head(immunity, A), missed = segment(immunity, A + 1, A);
    real protection_half_life = immunity[2 * A + 1], immune_escape = immunity[2 * A + 2];
    real swab_yield = immunity[2 * A + 3];
    vector[N_surveys] share;
    if (reinfection) {
      vector[T] kept = exp(-log2() * weeks / protection_half_life - immune_escape * escapes);
      vector[T * R * (1 + A)] cells = append_row(swab_yield * to_vector(incidence), to_vector(seropositive(
        incidence, kept, exp(-log2() * weeks * waning ./ half_life), inv(1 + named_assay .* missed))));
      share = rows_dot_product(to_matrix(cells[survey_cell], N_surveys, survey_terms), survey_weight) + by_vaccine;
    } else {
      share = seroprevalence(incidence[ : , survey_region], converted, antibody_weeks, half_life[1]);
    }
    vector[N_surveys] bias = site_bias[survey_site];
    if (survey_ramps > 0) {
      bias += survey_ramp * survey_drift;
    }
    vector[N_surveys] in_sample = inv_logit(logit(share) + bias);
    vector[N_surveys] found = 1 - specificity + (sensitivity + specificity - 1) .* in_sample;
    positive ~ beta_binomial(sampled, inv((1 - found) * square(survey_sd)), inv(found * square(survey_sd)));
  }

  start_sd ~ lognormal(prior_start_sd[1], prior_start_sd[2]);
  growth_sd ~ lognormal(prior_growth_sd[1], prior_growth_sd[2]);
  common_growth_sd ~ lognormal(prior_common_growth_sd[1], prior_common_growth_sd[2]);
  persistence ~ normal(prior_persistence[1], prior_persistence[2]);
  effect ~ normal(prior_effect[1], prior_effect[2]);
  ratio_slope ~ normal(prior_slope[1], prior_slope[2]);
  region_sd ~ lognormal(prior_region_sd[1], prior_region_sd[2]);
  drift_sd ~ lognormal(prior_drift_sd[1], prior_drift_sd[2]);
  target += normal_copula((log(drift_sd) - prior_drift_sd[1]) ./ prior_drift_sd[2], drift_correlation);
  regional_drift_sd ~ lognormal(prior_regional_drift_sd[1], prior_regional_drift_sd[2]);
  noise ~ lognormal(prior_noise[1], prior_noise[2]);
  weekday_effect ~ normal(prior_weekday[1], prior_weekday[2]);
  delay_shift ~ std_normal();
  log_immunity ~ normal(prior_immunity[1], prior_immunity[2]);
  site_sd ~ lognormal(prior_site_sd[1], prior_site_sd[2]);
  survey_sd ~ lognormal(prior_survey_sd[1], prior_survey_sd[2]);
  site_bias ~ normal(0, site_sd);
  survey_drift ~ normal(prior_survey_drift[1], prior_survey_drift[2]);
}
