/**
 * sum(lgamma(count + weight)), for weights that are not negative. From counts of 10,000, Stirling's
 * series is exact to within rounding, and takes half the time.
 */
real summed_lgamma(vector count, vector weight) {
  vector[rows(count)] x = count + weight;
  if (min(count) < 1e4) {
    return sum(lgamma(x));
  }
  return dot_product(x - 0.5, log(x)) - sum(x) + sum(inv(x)) / 12 + rows(x) * log(2 * pi()) / 2;
}

/**
 * The beta-binomial log likelihood, less its constant, by mean and precision.
 *
 * Counts are reals, so they may pass 32 bits. Rows that share a number of trials share one
 * log-gamma term: `sizes` lists those numbers, and `repeats` how many rows have each.
 */
real beta_binomial_rows(vector hits, vector misses, vector sizes, vector repeats,
                        vector share, real precision) {
  vector[rows(share)] hit_weight = share * precision;
  vector[rows(share)] miss_weight = precision - hit_weight;
  return sum(lgamma(hits + hit_weight)) - sum(lgamma(hit_weight))
         + summed_lgamma(misses, miss_weight) - sum(lgamma(miss_weight))
         + rows(share) * lgamma(precision) - dot_product(repeats, lgamma(sizes + precision));
}
