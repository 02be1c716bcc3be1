/**
 * The SEIR epidemic, with each week's level of infections in place of its transmission rate.
 *
 * A week's transmission rate is whatever makes its opening flow of infections exp(level). That
 * flow is what the counts measure, and an error in it does not compound over later weeks, as one
 * in the rate would. A log rate is its week's level less a function of earlier levels and other
 * parameters. So the Jacobian is triangular with a unit diagonal, and no adjustment is due.
 *
 * @param level        each week's log infections a day, as the week opens, at its mean contact
 * @param log_contact  each day's log factor on transmission
 * @param chances      the last three columns of run_epidemic's `daily`
 * @return a row a week: new reported cases, new reported deaths, log transmission rate at contact 1
 */
matrix epidemic_from_levels(vector level, vector log_contact, matrix chances, vector initial,
                            vector rate, real asymptomatic, real population) {
  vector[rows(level)] usual = weekly_mean(log_contact);
  vector[rows(log_contact)] contact = exp(log_contact - to_vector(rep_matrix(usual', 7)));
  vector[rows(level)] opening = exp(level);
  vector[9] constants = append_row(append_row(rate, asymptomatic), initial);
  matrix[rows(contact), 4] daily = append_col(contact, chances);
  matrix[rows(level), 3] weekly = run_epidemic(opening, daily, constants);
  return append_col(weekly[ : , 1 : 2], log(population * weekly[ : , 3]) - usual);
}
