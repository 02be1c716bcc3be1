/** Each element's predecessor, with zero before the first. */
vector lagged(vector series) {
  return append_row(0, series[ : rows(series) - 1]);
}

/** A series from zero that keeps the share `memory` of itself, and takes normal steps. */
real drifting_lpdf(vector series, real memory, real step_mean, real step_sd) {
  return normal_lpdf(series - memory * lagged(series) | step_mean, step_sd);
}

/** A stationary AR(1) series around `centre` with deviation `sd`, seen `gap` weeks apart. */
real stationary_ar1_lpdf(vector series, vector centre, real memory, real sd, vector gap) {
  vector[rows(series)] residual = series - centre;
  vector[rows(series)] kept = append_row(0, exp(log(memory) * gap));
  return normal_lpdf(residual | kept .* lagged(residual), sd * sqrt(1 - square(kept)));
}
