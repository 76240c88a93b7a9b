# Royston and Parmar's model, with six parameters in the baseline as ours has.

source("cohort.R")

work <- function() {
  patients$pop_rate <- rate_at_exit()
  stpm2(
    Surv(time_years, status) ~ age_c + male + group2 + group3,
    data = patients, df = 5, bhazard = patients$pop_rate
  )
}

answer <- function(fit) effects(coef(fit), vcov(fit))
