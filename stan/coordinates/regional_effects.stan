/**
 * Effects that are normal(0, sd), with a column for each region, from `raw` in units of
 * `adaptive_scale`. This adds their prior.
 *
 * A `multiplier` would say the same, but the embedded engine cannot take an empty vector as one.
 */
matrix regional_effects_lp(vector raw, real sd, vector precision, int regions) {
  vector[rows(raw)] scale = adaptive_scale(sd, precision);
  raw ~ normal(0, sd ./ scale);
  return to_matrix(raw .* scale, rows(raw) %/% regions, regions);
}
