  // What path_coordinates.stan and fatality_coordinates.stan need. None of it changes the posterior.
  matrix[W + 2, R] rough_log_cases, rough_weight, fatality_weight;
  array[R] matrix[W + 2, W + 2] directions;
  array[7] matrix[W + 2, R] stiffness;
  matrix[knots, R] fatality_pull, fatality_information;
  array[R] matrix[knots, W + 2] fatality_response;
  array[R] matrix[knots, knots] fatality_directions;
