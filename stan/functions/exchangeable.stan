/**
 * Effects that are normal across groups, less a constant. The normal's own mean is integrated out,
 * so few groups, or one, make no funnel.
 *
 * @param mean_prior  mean and sd of the normal prior on that mean
 */
real exchangeable_lpdf(vector effects, real sd, vector mean_prior) {
  real average = mean(effects);
  real average_sd = sqrt(square(mean_prior[2]) + square(sd) / rows(effects));
  return normal_lpdf(average | mean_prior[1], average_sd)
         - (rows(effects) - 1) * log(sd) - dot_self(effects - average) / (2 * square(sd));
}
