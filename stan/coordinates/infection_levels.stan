/**
 * Run the SEIR epidemic from each week's level of infections, and solve for its transmission.
 *
 * A week's transmission rate is whatever makes its opening flow of infections exp(level). That
 * flow is what the counts measure, and an error in it does not compound over later weeks, as one
 * in the rate would. A log rate is its week's level less a function of earlier levels and other
 * parameters. So the Jacobian is triangular with a unit diagonal, and no adjustment is due.
 *
 * Each day tests come first, and then people move on a stage.
 *
 * @param level        each week's log infections a day, as the week opens, at its mean contact
 * @param log_contact  each day's log factor on transmission
 * @param initial      from initial_stocks
 * @param kept         from retention
 * @param move         from progression
 * @return a row a week: new reported cases, new reported deaths, log transmission rate at contact 1
 */
matrix epidemic_from_levels(vector level, vector log_contact, vector initial, matrix kept,
                            matrix move, real population) {
  int weeks = rows(level);
  vector[12] newly_infected = [1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0]';
  vector[12] carrier = [0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]';
  vector[weeks] usual = weekly_mean(log_contact);
  vector[7 * weeks] contact = exp(log_contact - to_vector(rep_matrix(usual', 7)));

  vector[12] stock = initial;
  real susceptible = population - sum(initial[7 : 9]);
  matrix[weeks, 3] weekly;
  for (w in 1 : weeks) {
    real hazard_per_carrier = exp(level[w]) / (susceptible * dot_product(carrier, stock));
    vector[7] log_escape = -hazard_per_carrier * segment(contact, 7 * w - 6, 7);
    real unseen = sum(stock[1 : 6]);
    real reported = stock[12];
    for (d in 1 : 7) {
      real change = susceptible * expm1(log_escape[d] * dot_product(carrier, stock));
      stock = move * (col(kept, 7 * w - 7 + d) .* stock) - change * newly_infected;
      susceptible += change;
      unseen -= change;
    }
    weekly[w, 1] = unseen - sum(stock[1 : 6]); // whoever left the undetected was detected
    weekly[w, 2] = stock[12] - reported;
    weekly[w, 3] = log(hazard_per_carrier * population) - usual[w];
  }
  return weekly;
}
