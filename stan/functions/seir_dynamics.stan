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
 * The exposed, the infectious and the resolving on the first day, as steady growth fills them;
 * and then the susceptible.
 *
 * @param rate  daily chances of leaving those three stages
 */
vector initial_stocks(real infections, real growth, vector rate, real population) {
  real exposed = infections / (rate[1] + growth);
  real infectious = rate[1] * exposed / (rate[2] + growth);
  real resolving = rate[2] * infectious / (rate[3] + growth);
  return [exposed, infectious, resolving, population - exposed - infectious - resolving]';
}

/** Chances whose log odds are moved by `shift`. */
vector shift_odds(vector chance, vector shift) {
  vector[rows(chance)] odds = chance ./ (1 - chance) .* exp(shift);
  return odds ./ (1 + odds);
}

/**
 * Run the SEIR epidemic from each week's opening flow of infections, and solve for its transmission.
 *
 * Each day tests come first, and then people move on a stage. Detected people matter only through
 * their deaths, which do not depend on detection, so each stage's total stands in for them.
 *
 * The embedded engine fuses this loop, which nearly halves its cost, as long as it is scalar
 * arithmetic on a few arrays, each made just before the call. That is why the inputs are packed.
 *
 * @param opening    each week's infections a day, as the week opens, at a contact of 1
 * @param daily      a row a day: contact; the chance that tests find a carrier without symptoms,
 *                   and one with; the share of resolving symptomatic infections that end in death
 * @param constants  daily chances of leaving the three stages, and of a death's being reported;
 *                   the share asymptomatic; and initial_stocks, of whom nobody is detected yet
 * @return a row a week: new reported cases, new reported deaths, hazard of infection per carrier
 */
matrix run_epidemic(vector opening, matrix daily, vector constants) {
  vector[4] rate = constants[1 : 4];
  real asymptomatic = constants[5];
  real stay_exposed = 1 - rate[1];
  real stay_infectious = 1 - rate[2];
  real stay_resolving = 1 - rate[3];
  real stay_unreported = 1 - rate[4];
  real silent_onset = rate[1] * asymptomatic;
  real ill_onset = rate[1] - silent_onset;
  real illness_ends = rate[3] * (1 - asymptomatic);

  real all_exposed = constants[6];
  real all_infectious = constants[7];
  real all_resolving = constants[8];
  real susceptible = constants[9];
  real dead_unreported = 0;
  // The undetected, who are silent or ill once they are infectious.
  real exposed = all_exposed;
  real silent = asymptomatic * all_infectious;
  real ill = all_infectious - silent;
  real silent_resolving = asymptomatic * all_resolving;
  real ill_resolving = all_resolving - silent_resolving;

  matrix[rows(opening), 3] weekly;
  for (w in 1 : rows(opening)) {
    real log_escape = -opening[w] / (susceptible * (silent + ill));
    real cases = 0;
    real awaiting_report = 0;
    for (t in 7 * w - 6 : 7 * w) {
      real change = susceptible * expm1(log_escape * daily[t, 1] * (silent + ill));
      real found = daily[t, 2];
      real found_ill = daily[t, 3];
      cases += found * (exposed + silent + silent_resolving);
      cases += found_ill * (ill + ill_resolving);

      real missed = 1 - found;
      real missed_ill = 1 - found_ill;
      silent_resolving = missed * (stay_resolving * silent_resolving + rate[2] * silent);
      ill_resolving = missed_ill * (stay_resolving * ill_resolving + rate[2] * ill);
      exposed *= missed;
      silent = stay_infectious * missed * silent + silent_onset * exposed;
      ill = stay_infectious * missed_ill * ill + ill_onset * exposed;
      exposed = stay_exposed * exposed - change;

      awaiting_report += dead_unreported;
      dead_unreported = stay_unreported * dead_unreported + illness_ends * daily[t, 4] * all_resolving;
      all_resolving = stay_resolving * all_resolving + rate[2] * all_infectious;
      all_infectious = stay_infectious * all_infectious + rate[1] * all_exposed;
      all_exposed = stay_exposed * all_exposed - change;
      susceptible += change;
    }
    weekly[w, 1] = cases;
    weekly[w, 2] = rate[4] * awaiting_report;
    weekly[w, 3] = -log_escape;
  }
  return weekly;
}
