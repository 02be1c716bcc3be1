/**
 * Effects from the sampler's coordinates, with `adaptive_scales` as their multiplier. This is a
 * function because the embedded engine gives NaN for an empty vector with a declared multiplier.
 */
vector scaled_effects(vector raw, vector sd, vector precision) {
  return raw .* adaptive_scales(sd, precision);
}

/** For the model block: from Stan 2.40, transformed parameters may not call an `_lp` function. */
real log_jacobian_of_scaling(vector sd, vector precision) {
  return sum(log(adaptive_scales(sd, precision)));
}
