/**
 * The hazards under which the delays have probabilities proportional to exp(log_weight),
 * with `tail_share` still unreported after the last of them.
 *
 * A hazard is a rate: an event still waiting is reported in that period with probability
 * 1 - exp(-hazard).
 */
vector delay_hazard(vector log_weight, real tail_share) {
  vector[rows(log_weight)] reported = (1 - tail_share) * softmax(log_weight);
  return log1p(reported ./ (1 - cumulative_sum(reported)));
}

/**
 * The cumulative hazard at each point, region after region. A point is a date and a number of
 * delays passed.
 *
 * @param hazard       by date and delay
 * @param accumulator  turns hazards into running sums, in one part for each row of `speed`
 * @param point_of     the points' places among those sums
 * @param speed        each region's factor for each part
 */
vector cumulative_hazard(matrix hazard, matrix accumulator, array[] int point_of, matrix speed) {
  vector[size(point_of)] parts = to_vector(hazard * accumulator)[point_of];
  return to_vector(to_matrix(parts, size(point_of) %/% rows(speed), rows(speed)) * speed);
}

/**
 * The log likelihood, less the sum of log(count!), of negative binomial counts with variance
 * mean * (1 + overdispersion). Such counts (NB1) add up to one of their own kind.
 *
 * An empty cell enters only through the sum of the means, so it need not be visited.
 *
 * @param count, expected, region      of the cells that are not empty
 * @param total_count, total_expected  of all cells, by region
 * @param overdispersion               by region
 */
real overdispersed_counts(vector count, vector expected, array[] int region, vector total_count,
                          vector total_expected, vector overdispersion) {
  vector[rows(count)] shape = expected .* inv(overdispersion)[region] + 1e-12;
  return sum(lgamma(count + shape) - lgamma(shape)) + dot_product(total_count, log(overdispersion))
         - dot_product(total_count + total_expected ./ overdispersion, log1p(overdispersion));
}
