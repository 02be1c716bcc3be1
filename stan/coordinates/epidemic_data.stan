  // What gaussian_field.stan needs. None of it changes the posterior.
  int<lower=1> n_common, n_regional, windows, widest, n_near;
  vector[6 + 4 * S] scale_centre;
  matrix[6 + 4 * S, 6 + 4 * S] scale_root;
  vector[n_common + n_regional * R] mode;
  array[n_common + n_regional * R] int unsorted; // from the order of time to that of the names
  matrix[n_common + n_regional * R, 7 + 3 * S] prior_curvature;
  matrix[n_common + n_regional * R, 2 + S] data_curvature;
  matrix[n_common + n_regional * R, 9 + 4 * S] pull;
  matrix[n_common, n_common] common_directions;
  array[R] matrix[n_regional, widest] directions;
  array[R] matrix[n_regional, n_near] response;
  array[windows + 2] int edges;
  array[windows] matrix[n_near, n_common] near;
