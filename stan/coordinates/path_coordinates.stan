// Coordinates in which each region's path is close to standard normal, whatever the scales.
// They change how the sampler moves, never the posterior.
//
// `directions[r]` has a column for each independent way that region's path can bend. Along each,
// the precision is the sum of what the cases, the first steps' priors and the growth prior give:
//   stiffness[1], [2]    the cases': its inverse is [1] / shape + [2]
//   stiffness[3]         the first steps'
//   stiffness[4] to [6]  the growth prior's, by power of its correlation
// and stiffness[7] is the inverse of the cases' precision at the usual shape.

matrix case_precision(array[] matrix stiffness, real shape) {
  return inv(stiffness[1] / shape + stiffness[2]);
}

matrix path_precision(array[] matrix stiffness, real shape, real sd, real correlation) {
  return case_precision(stiffness, shape) + stiffness[3] + stiffness[4] / square(sd)
         + stiffness[5] * (correlation / square(sd)) + stiffness[6] * square(correlation / sd);
}

/**
 * Each path's departure from its prior mean: about its conditional mean, plus scaled noise.
 *
 * @param pull  what the cases alone say of that departure, times their usual precision
 */
matrix path_departure(matrix noise, matrix pull, array[] matrix directions, array[] matrix stiffness,
                      real shape, real sd, real correlation) {
  int T = rows(noise), R = cols(noise);
  matrix[T, R] precision = path_precision(stiffness, shape, sd, correlation);
  matrix[T, R] along, departure;
  for (r in 1 : R) {
    along[ : , r] = (pull[ : , r]' * directions[r])';
  }
  along = along .* case_precision(stiffness, shape) .* stiffness[7] ./ precision
          + noise .* inv_sqrt(precision);
  for (r in 1 : R) {
    departure[ : , r] = directions[r] * along[ : , r];
  }
  return departure;
}

real path_log_volume(array[] matrix stiffness, real shape, real sd, real correlation) {
  return -sum(log(path_precision(stiffness, shape, sd, correlation))) / 2;
}

/** CmdStan 2.35 misreads starting values when an offset is a bare vector expression. */
vector evaluated(vector expression) {
  vector[rows(expression)] value = expression;
  return value;
}
