# Pohar Perme in continuous time, in the product-limit form.

source("cohort.R")

work <- function() {
  rs.surv(
    Surv(time_days, status) ~ 1,
    data = patients, ratetable = ratetable, method = "pohar-perme",
    rmap = list(age = age_days, year = diagnosis_date, sex = sex)
  )
}

answer <- function(fit) {
  reached <- findInterval(settings$times * days_per_year, fit$time)
  # std.err is that of the cumulative hazard.
  at_times(fit$surv[reached], fit$surv[reached] * fit$std.err[reached])
}
