/**
 * Each region's effect, from their average and R - 1 scaled contrasts. Adds the log Jacobian.
 *
 * @param information  about the precision with which one region's data measure its effect
 * @param basis        orthonormal columns that each sum to zero
 */
vector regional_effects_lp(real average, vector contrast, real sd, real information, matrix basis) {
  vector[rows(contrast)] scale = adaptive_scale(sd, rep_vector(information, rows(contrast)));
  target += sum(log(scale));
  return average + basis * (scale .* contrast);
}
