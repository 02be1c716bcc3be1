// A randomised experiment with yes-or-no outcomes: a logistic regression for each outcome, whose
// treatment effect is partially pooled over subgroups. The outcomes share no parameter.
functions {
  #include coordinates/adaptive_scale.stan
}
data {
  int<lower=1> respondents, outcomes, subgroups;
  int<lower=0> controls, slopes;
  // Columns: each subgroup's indicator; the same times treatment, as -1/2 or 1/2; the controls.
  matrix[respondents, 2 * subgroups + controls] predictors;
  // Which slope each (control, outcome) has, counted from 2; 1 if it has none.
  array[controls * outcomes] int<lower=1, upper=slopes + 1> slope_of;
  // Orthonormal contrasts: they give departures from the mean effect that add up to zero.
  matrix[subgroups, subgroups - 1] contrasts;
  vector[(subgroups - 1) * outcomes] contrast_precision; // rough, for adaptive_scale

  int<lower=1> answers;
  array[answers] int<lower=1, upper=respondents * outcomes> place; // by (respondent, outcome)
  array[answers] int<lower=0, upper=1> answer;

  vector[2] prior_baseline, prior_effect, prior_slope;
  real<lower=0> prior_subgroup_sd;
}
transformed data {
  int pooled = subgroups > 1;
}
parameters {
  matrix[subgroups, outcomes] baseline;
  row_vector[outcomes] effect;
  row_vector<lower=0>[pooled * outcomes] subgroup_sd;
  vector[(subgroups - 1) * outcomes] contrast_raw;
  vector[slopes] slope;
}
transformed parameters {
  matrix[subgroups, outcomes] subgroup_effect = rep_matrix(effect, subgroups);
  if (pooled) {
    vector[(subgroups - 1) * outcomes] scale
      = adaptive_scales(to_vector(rep_matrix(subgroup_sd, subgroups - 1)), contrast_precision);
    subgroup_effect += contrasts * to_matrix(contrast_raw .* scale, subgroups - 1, outcomes);
  }
}
model {
  matrix[2 * subgroups + controls, outcomes] coefficients;
  coefficients[1 : (2 * subgroups)] = append_row(baseline, subgroup_effect);
  if (controls) {
    coefficients[(2 * subgroups + 1) :]
      = to_matrix(append_row(0, slope)[slope_of], controls, outcomes);
    slope ~ normal(prior_slope[1], prior_slope[2]);
  }
  answer ~ bernoulli_logit(to_vector(predictors * coefficients)[place]);

  to_vector(baseline) ~ normal(prior_baseline[1], prior_baseline[2]);
  effect ~ normal(prior_effect[1], prior_effect[2]);
  if (pooled) {
    vector[(subgroups - 1) * outcomes] spread = to_vector(rep_matrix(subgroup_sd, subgroups - 1));
    contrast_raw ~ normal(0, spread ./ adaptive_scales(spread, contrast_precision));
    subgroup_sd ~ normal(0, prior_subgroup_sd);
  }
}
