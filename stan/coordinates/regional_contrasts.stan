/**
 * Each region's effect, from their average and R - 1 scaled contrasts.
 *
 * @param information  about the precision with which one region's data measure its effect
 * @param basis        orthonormal columns that each sum to zero
 */
vector from_contrasts(real average, vector contrast, real sd, real information, matrix basis) {
  vector[rows(contrast)] scale = adaptive_scale(sd, rep_vector(information, rows(contrast)));
  return average + basis * (scale .* contrast);
}

/** The log Jacobian of `from_contrasts`, over several sets of effects. */
real log_jacobian_of_contrasts(vector sd, vector information, int regions) {
  return (regions - 1) * sum(log(adaptive_scales(sd, information)));
}
