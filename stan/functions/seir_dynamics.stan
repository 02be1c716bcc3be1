/** A daily path that leaves `start` for `end` exponentially, as `clock` counts the days. */
vector transition(real start, real end, real speed, vector clock) {
  return end + (start - end) * exp(-speed * clock);
}

/** The mean of each run of seven days. */
vector weekly_mean(vector daily) {
  int weeks = rows(daily) %/% 7;
  return (rep_row_vector(1.0 / 7, 7) * to_matrix(daily, 7, weeks))';
}

/**
 * One day's movement between stages, as a matrix that acts on these stocks:
 *
 *   1 to 6   undetected: exposed; infectious without and with symptoms; resolving, likewise;
 *            and past resolution
 *   7 to 9   detected or not: exposed, infectious, resolving
 *   10       the resolving again, for the caller to thin to those who will die
 *   11, 12   deaths not yet reported, and deaths reported
 *
 * Detected people matter only through their deaths, which do not depend on detection. So the
 * totals stand in for the detected compartments.
 *
 * @param rate  daily chances of leaving the three stages, and of a death's being reported
 */
matrix progression(vector rate, real asymptomatic) {
  matrix[12, 12] move = rep_matrix(0, 12, 12);
  move[1, 1] = 1 - rate[1];
  move[2, 1] = rate[1] * asymptomatic;
  move[3, 1] = rate[1] * (1 - asymptomatic);
  for (i in 2 : 3) {
    move[i, i] = 1 - rate[2];
    move[i + 2, i] = rate[2];
    move[i + 2, i + 2] = 1 - rate[3];
    move[6, i + 2] = rate[3];
  }
  move[6, 6] = 1;
  move[7, 7] = 1 - rate[1];
  move[8, 7] = rate[1];
  move[8, 8] = 1 - rate[2];
  for (i in 9 : 10) {
    move[i, 8] = rate[2];
    move[i, 9] = 1 - rate[3];
  }
  move[11, 10] = rate[3] * (1 - asymptomatic);
  move[11, 11] = 1 - rate[4];
  move[12, 11] = rate[4];
  move[12, 12] = 1;
  return move;
}

/** The stocks on the first day: nobody is detected, and the stages are as steady growth fills them. */
vector initial_stocks(real infections, real growth, vector rate, real asymptomatic) {
  real exposed = infections / (rate[1] + growth);
  real infectious = rate[1] * exposed / (rate[2] + growth);
  real resolving = rate[2] * infectious / (rate[3] + growth);
  return [exposed, asymptomatic * infectious, (1 - asymptomatic) * infectious,
          asymptomatic * resolving, (1 - asymptomatic) * resolving, 0,
          exposed, infectious, resolving, resolving, 0, 0]';
}

/**
 * The share of each stock that stays in it each day: missed by the tests, or fated to die.
 *
 * @param proactive    each day's chance that proactive testing finds a carrier
 * @param symptomatic  each day's chance that symptom-based testing finds a carrier with symptoms
 * @param fatality     each day's share of resolving symptomatic infections that end in death
 */
matrix retention(vector proactive, vector symptomatic, vector fatality) {
  matrix[12, rows(fatality)] kept = rep_matrix(1, 12, rows(fatality));
  kept[1] = 1 - proactive';
  kept[2] = kept[1];
  kept[3] = kept[1] .* (1 - symptomatic');
  kept[4] = kept[1];
  kept[5] = kept[3];
  kept[10] = fatality';
  return kept;
}

/** Chances whose log odds are moved by `shift`. */
vector shift_odds(vector chance, vector shift) {
  vector[rows(chance)] odds = chance ./ (1 - chance) .* exp(shift);
  return odds ./ (1 + odds);
}
