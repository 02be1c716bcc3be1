/** A weighted mean and standard deviation; the weights sum to one. */
vector mean_and_sd(vector values, vector weight) {
  real centre = dot_product(weight, values);
  return [centre, sqrt(dot_product(weight, square(values)) - square(centre))]';
}

/**
 * The intercept and slope of the cases' link, then of the tests'.
 *
 * Counts pin a link's level at the mean of infections, and its rise over their standard deviation,
 * however much the path of infections is shifted or stretched. So those are what is sampled.
 *
 * @param moments  that mean and standard deviation
 */
vector link_coefficients(vector level, vector rise, vector moments) {
  vector[2] slope = rise / moments[2];
  vector[2] intercept = level - slope * moments[1];
  return [intercept[1], slope[1], intercept[2], slope[2]]';
}

/** The same from the path itself. Adds the log Jacobian. */
vector link_coefficients_lp(vector level, vector rise, vector infected, vector weight) {
  vector[2] moments = mean_and_sd(infected, weight);
  target += -2 * log(moments[2]);
  return link_coefficients(level, rise, moments);
}
