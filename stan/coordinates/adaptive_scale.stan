/**
 * About how wide the posterior of a normal(0, sd) effect is, when the data alone would measure it
 * with the given precision.
 *
 * As a `multiplier` it changes only the sampler's coordinates: they are non-centred where counts
 * are few and centred where they are many, so neither kind of data meets a funnel.
 */
vector adaptive_scale(real sd, vector precision) {
  return inv_sqrt(inv_square(sd) + precision);
}

/** The same, with a prior deviation for each effect. */
vector adaptive_scales(vector sd, vector precision) {
  return inv_sqrt(inv_square(sd) + precision);
}
