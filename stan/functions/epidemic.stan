// Matrices have a row for each step of time, and a column for each region.

/** The log density of a stationary first-order autoregression down each column. */
real autoregression_log_density(matrix series, real correlation, real innovation_sd) {
  int W = rows(series);
  return normal_lpdf(series[1] | 0, innovation_sd / sqrt(1 - square(correlation)))
         + normal_lpdf(to_vector(series[2 : W] - correlation * series[1 : W - 1]) | 0, innovation_sd);
}

/** What makes independent standard normal `scores` equally correlated, up to a constant. */
real normal_copula(vector scores, real correlation) {
  real shared = square(sum(scores)) / (1 + (rows(scores) - 1) * correlation);
  return -correlation / (1 - correlation) * (dot_self(scores) - shared) / 2;
}

/** A log prior weight: about zero while every share is below one, then falling steeply. */
real soft_ceiling(matrix log_share, real sharpness) {
  return -log1p_exp(log_sum_exp(sharpness * to_vector(log_share)));
}

/** A longer or shorter delay, with the same total. */
vector tilted(vector kernel, real tilt) {
  vector[rows(kernel)] moved = kernel .* exp(tilt * linspaced_vector(rows(kernel), 0, rows(kernel) - 1));
  return moved * (sum(kernel) / sum(moved));
}

/**
 * Each column convolved with a delay. The first row is all earlier time, which stays where it is.
 *
 * @param lagged  for each lag and cell, the cell that is so much earlier, or else one past the last
 */
vector convolved(matrix events, vector kernel, array[] int lagged, vector is_first) {
  int N = num_elements(events);
  vector[N] cells = to_vector(events);
  vector[N + 1] padded = append_row(cells, 0);
  return to_matrix(padded[lagged], N, rows(kernel)) * kernel + is_first .* cells;
}

/** The sum of each report's cells. Most have one. */
vector reported(vector cells, array[] int from, array[] int to) {
  vector[size(to)] total = cells[to];
  for (i in 1 : size(to)) {
    if (from[i] < to[i]) {
      total[i] = sum(cells[from[i] : to[i]]);
    }
  }
  return total;
}

/** A share that is all but unchanged up to one half, and never above one. */
vector below_one(vector share) {
  return share ./ sqrt(sqrt(1 + square(square(share))));
}

/**
 * The share with antibodies at each survey. Here there is a column for each survey.
 *
 * @param converted  the share of each step's infections that have made antibodies by then
 * @param weeks      how long they have had them
 */
vector seroprevalence(matrix incidence, matrix converted, matrix weeks, real half_life) {
  return below_one(columns_dot_product(incidence, converted .* exp(-log2() / half_life * weeks))');
}

/**
 * The share whom each assay will find, with a column for each step and regions within assays.
 * Infections fall evenly on all who are unprotected, and turn the seronegative among them.
 *
 * @param kept      the share of protection that outlasts each step
 * @param lasting   the share of each assay's positives that outlast a step
 * @param detected  the share of infections that each assay finds at first
 */
matrix seropositive(matrix incidence, vector kept, vector lasting, vector detected) {
  int T = rows(incidence), R = cols(incidence), A = rows(lasting);
  array[R * A] int region;
  for (i in 1 : R * A) {
    region[i] = (i - 1) % R + 1;
  }
  vector[R * A] lasts = to_vector(rep_matrix(lasting', R)), finds = to_vector(rep_matrix(detected', R));
  matrix[R, T] by_step = incidence';
  vector[R] never = rep_vector(1, R), unprotected = rep_vector(1, R);
  vector[R * A] now = rep_vector(0, R * A);
  matrix[R * A, T] found;
  for (t in 1 : T) {
    vector[R] share = below_one(col(by_step, t) ./ unprotected);
    vector[R] infected = unprotected .* share;
    vector[R] again = (unprotected - never) .* share ./ (1 + 1e-9 - never);
    now = lasts .* now;
    now = now + finds .* (infected[region] - again[region] .* now);
    never = never .* (1 - share);
    unprotected = 1 - kept[t] * (1 - unprotected + infected);
    found[ : , t] = now;
  }
  return found;
}

/**
 * Student's t, with four degrees of freedom, for the logs of measurements.
 *
 * @param below  one where the measurement is only known to be below `value`, and otherwise zero
 */
real censored_log_density(vector value, vector mean, real sd, vector below) {
  vector[rows(value)] t = (value - mean) / sd;
  vector[rows(value)] root = sqrt(4 + square(t));
  // (1 + t / root) in a form that keeps its digits far into the lower tail
  vector[rows(value)] rise = 4 ./ (root .* (root - t));
  return dot_product(below, log(square(rise) .* (3 - rise) / 4))
         + dot_product(1 - below, log(12 / sd) - 5 * log(root));
}
