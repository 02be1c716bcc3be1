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

/**
 * Stretch `z` along one unit vector in each group. The map is linear and fixed, so no Jacobian
 * adjustment is due.
 *
 * @param direction  the groups' unit vectors, which have no member in common
 * @param extra      each group's factor, less one
 * @param order      the members, group after group
 * @param last       each group's last place in that order
 */
vector stretched(vector z, vector direction, vector extra, array[] int group, array[] int order,
                 array[] int last) {
  vector[size(last)] running = cumulative_sum((direction .* z)[order])[last];
  vector[size(last)] along = running - append_row(0, running)[ : size(last)];
  return z + direction .* (extra .* along)[group];
}
