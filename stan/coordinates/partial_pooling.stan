/**
 * A group's effect given a normal prior and a noisy estimate of it. As the effects' offset, with
 * `adaptive_scales` as their multiplier, it makes a group with no data non-centred, a group with
 * much data centred, and neither a funnel.
 *
 * @param estimate     each group's effect from its own data alone
 * @param information  the precision of that estimate
 */
vector pooled_mean(vector estimate, vector information, vector prior_mean, vector prior_sd) {
  return prior_mean + (estimate - prior_mean) .* information ./ (information + inv_square(prior_sd));
}

/**
 * How far coefficients move when the scales of the effects depart from `rough_sd`.
 *
 * This is a function because CmdStan 2.35 misreads initial values when an `offset` is a bare
 * vector expression.
 */
vector pooling_shift(matrix response, vector prior_sd, vector rough_sd) {
  return response * (prior_sd - rough_sd);
}
