/**
 * Each region's steps in log fatality: about their conditional mean, plus scaled noise. Like the
 * paths' coordinates, these change how the sampler moves and never the posterior.
 *
 * @param gap         log detection less the common change in log fatality, by week and region
 * @param pull        what deaths and cases say of the steps when `gap` is flat, times its precision
 * @param response    how that moves with `gap`
 * @param directions  a column for each combination of steps that deaths measure independently
 * @param precision   along each of those: the deaths' and the prior's together
 */
matrix fatality_steps(matrix noise, matrix gap, matrix pull, array[] matrix response,
                      array[] matrix directions, matrix precision) {
  matrix[rows(noise), cols(noise)] along, steps;
  for (r in 1 : cols(noise)) {
    along[ : , r] = response[r] * gap[ : , r];
  }
  along = (along + pull) ./ precision + noise .* inv_sqrt(precision);
  for (r in 1 : cols(noise)) {
    steps[ : , r] = directions[r] * along[ : , r];
  }
  return steps;
}

real fatality_log_volume(matrix information, real sd) {
  return -sum(log(information + inv_square(sd))) / 2;
}
