/**
 * Effects from the sampler's coordinates, with `adaptive_scales` as their multiplier. This is a
 * function because the embedded engine gives NaN for an empty vector with a declared multiplier.
 */
vector scaled_effects_lp(vector raw, vector sd, vector precision) {
  vector[rows(raw)] scale = adaptive_scales(sd, precision);
  target += sum(log(scale));
  return raw .* scale;
}
